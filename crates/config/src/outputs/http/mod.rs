//! Options of the outputs that post over HTTP.

mod endpoint;
mod influxdb;
mod librato;
mod otlp;
mod remote_write;
mod write_http;

pub use endpoint::HttpEndpoint;
pub use influxdb::InfluxDb;
pub use librato::Librato;
pub use otlp::Otlp;
pub use remote_write::RemoteWrite;
pub use write_http::{Http, HttpFormat};

use super::Output;

pub(super) const OUTPUTS: &[Output] = &[
    Output::of::<Http>(),
    Output::of::<InfluxDb>(),
    Output::of::<Librato>(),
    Output::of::<Otlp>(),
    Output::of::<RemoteWrite>(),
];

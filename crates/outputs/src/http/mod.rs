//! Outputs that post over HTTP.

mod answer;
mod influxdb;
mod librato;
mod otlp;
mod receiver_clock;
mod refused_times;
mod remote_write;
mod request;
mod sender;
mod write_http;

use pollard_engine::output::OutputKind;
pub use sender::HttpSender;
pub(crate) use sender::start_queue;

pub(crate) const OUTPUTS: &[OutputKind] = &[
    OutputKind::of::<influxdb::InfluxDb>(),
    OutputKind::of::<librato::Librato>(),
    OutputKind::of::<otlp::Otlp>(),
    OutputKind::of::<remote_write::RemoteWrite>(),
    OutputKind::of::<write_http::Http>(),
];

//! Every output. Most are a wire format joined to a transport by [`FormatOutput`].

mod alerts;
pub mod brokers;
mod files;
mod format_output;
pub mod http;
mod previous_values;
pub mod rrd;
mod served;
mod shh;
mod sockets;

pub use format_output::{Content, FormatOutput};
use pollard_engine::output::OutputKind;

/// Each folder's registry.
pub const OUTPUTS: &[&[OutputKind]] = &[
    alerts::OUTPUTS,
    brokers::OUTPUTS,
    files::OUTPUTS,
    http::OUTPUTS,
    rrd::OUTPUTS,
    served::OUTPUTS,
    sockets::OUTPUTS,
];

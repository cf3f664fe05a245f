//! Options of the outputs that write to a TCP or UDP socket.

mod graphite;
mod influxdb_udp;
mod network;
mod statsd;
mod transport;
mod tsdb;

pub use graphite::{Graphite, GraphiteStyle};
pub use influxdb_udp::{InfluxDbUdp, Precision};
pub use network::{Network, SecurityLevel};
pub use statsd::Statsd;
pub use transport::{Protocol, TcpOptions, UdpOptions};
pub use tsdb::Tsdb;

use super::Output;

pub(super) const OUTPUTS: &[Output] = &[
    Output::of::<Graphite>(),
    Output::of::<InfluxDbUdp>(),
    Output::of::<Network>(),
    Output::of::<Statsd>(),
    Output::of::<Tsdb>(),
];

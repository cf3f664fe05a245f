//! Outputs for time series servers, other collectors, files and logs.

mod endpoint;
mod graphite;
mod lines;
mod local;
mod network;
mod posted;
mod prometheus;
mod shh;
mod sockets;

pub use endpoint::HttpEndpoint;
pub use graphite::{Graphite, GraphiteStyle};
pub use lines::{InfluxDbUdp, Precision, Tsdb};
pub use local::{Csv, Log, LogFormat};
pub use network::{Network, SecurityLevel};
pub use posted::{Http, HttpFormat, InfluxDb, Otlp, RemoteWrite};
pub use prometheus::Prometheus;
pub use shh::{L2met, Librato, Statsd};
pub use sockets::{Protocol, TcpOptions, UdpOptions};

use super::{Output, Shaping};
use crate::Problems;

pub const OUTPUTS: &[Output] = &[
    Output::of::<Prometheus>(),
    Output::of::<RemoteWrite>(),
    Output::of::<Otlp>(),
    Output::of::<Network>(),
    Output::of::<Graphite>(),
    Output::of::<Http>(),
    Output::of::<InfluxDb>(),
    Output::of::<InfluxDbUdp>(),
    Output::of::<Tsdb>(),
    Output::of::<Statsd>(),
    Output::of::<Librato>(),
    Output::of::<L2met>(),
    Output::of::<Csv>(),
    Output::of::<Log>(),
];

/// For an output that has a place for labels only with some of its options.
fn refuse_labels(shaping: &Shaping, remedy: &str, problems: &mut Problems) {
    for (field, labels) in [("labels", &shaping.labels), ("nodeLabels", &shaping.node_labels)] {
        if !labels.is_empty() {
            problems.add_at(field, format!("this format has no place for labels; {remedy}"));
        }
    }
}

fn check_login(user: &Option<String>, has_password: bool, problems: &mut Problems) {
    if has_password && user.is_none() {
        problems.add_at("password", "needs user");
    }
    if user.as_ref().is_some_and(|user| user.contains(':')) {
        problems.add_at("user", "basic authentication allows no colon in it");
    }
}

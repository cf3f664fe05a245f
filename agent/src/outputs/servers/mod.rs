//! Outputs for time series servers, other collectors, files and logs.
//!
//! Most are a wire format joined to a transport by [`Queued`].

mod batch;
mod local;
mod network;
mod posted;
mod poster;
mod prometheus;
mod queued;
mod remote_write;
mod request;
mod sockets;
mod tcp;
mod udp;

use pollard_crds::outputs::servers as options;
use pollard_model::wire::shh::{Outputter, Shh};
pub use poster::Poster;
pub use queued::{Content, Queued};

use super::OutputKind;
use crate::Context;

pub const OUTPUTS: &[OutputKind] = &[
    OutputKind::of::<options::Prometheus>(),
    OutputKind::of::<options::RemoteWrite>(),
    OutputKind::of::<options::Otlp>(),
    OutputKind::of::<options::Network>(),
    OutputKind::of::<options::Graphite>(),
    OutputKind::of::<options::Http>(),
    OutputKind::of::<options::InfluxDb>(),
    OutputKind::of::<options::InfluxDbUdp>(),
    OutputKind::of::<options::Tsdb>(),
    OutputKind::of::<options::Statsd>(),
    OutputKind::of::<options::Librato>(),
    OutputKind::of::<options::L2met>(),
    OutputKind::of::<options::Csv>(),
    OutputKind::of::<options::Log>(),
];

fn shh_format(
    outputter: Outputter,
    [prefix, source]: [&str; 2],
    shaping: &pollard_crds::outputs::Shaping,
    context: &Context,
) -> anyhow::Result<Shh> {
    let prefix = prefix.parse()?;
    let source = source.parse()?;
    let node = context.agent.settings.node_name.clone();
    Ok(Shh { outputter, prefix, source, node, rates: shaping.store_rates })
}

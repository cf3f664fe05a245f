//! Outputs that write to a TCP or UDP socket.

mod graphite;
mod influxdb_udp;
mod network;
mod statsd;
mod tcp;
mod tsdb;
mod udp;

use anyhow::Result;
use pollard_config::outputs::QueueOptions;
use pollard_config::outputs::sockets::{Protocol, TcpOptions, UdpOptions};
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::OutputKind;
use tcp::Tcp;
use udp::Udp;

pub(crate) const OUTPUTS: &[OutputKind] = &[
    OutputKind::of::<graphite::Graphite>(),
    OutputKind::of::<influxdb_udp::InfluxDbUdp>(),
    OutputKind::of::<network::Network>(),
    OutputKind::of::<statsd::Statsd>(),
    OutputKind::of::<tsdb::Tsdb>(),
];

fn queue_to(
    (protocol, host, port): (Protocol, &str, u16),
    (tcp, udp, queue): (&TcpOptions, &UdpOptions, &QueueOptions),
    context: &Context,
) -> Result<Queue> {
    Ok(match protocol {
        Protocol::Tcp => Queue::start(context, queue, Tcp::new(host, port, tcp)?),
        Protocol::Udp => {
            Queue::with_transport(context, queue, Udp::new(host, port, udp, Vec::new()))
        }
    })
}

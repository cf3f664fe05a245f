//! Outputs that write to a TCP or UDP socket.

mod graphite;
mod influxdb_udp;
mod network;
mod statsd;
mod tcp;
mod tsdb;
mod udp;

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

/// The server of an output that can send its lines over either protocol.
struct LineServer<'a> {
    protocol: Protocol,
    host: &'a str,
    port: u16,
    tcp: &'a TcpOptions,
    udp: &'a UdpOptions,
}

impl LineServer<'_> {
    /// Starts a queue that is sent to this server.
    fn queue(&self, options: &QueueOptions, context: &Context) -> Queue {
        let &Self { protocol, host, port, tcp, udp } = self;
        match protocol {
            Protocol::Tcp => Queue::start_or_hold(context, options, Tcp::new(host, port, tcp)),
            Protocol::Udp => {
                Queue::with_transport(context, options, Udp::new(host, port, udp, Vec::new()))
            }
        }
    }
}

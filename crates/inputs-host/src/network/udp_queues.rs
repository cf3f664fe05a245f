//! Bytes that wait in UDP sockets.

use anyhow::Result;
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Host;
use pollard_host::network::tcp::from_table;

use crate::emit::unless_all_failed;

metrics! {
    BYTES = gauge("node_udp_queues{ip,queue}", "Bytes that wait to be sent (tx) or read (rx), over all sockets.");
}

/// The input `udp_queues`, from /proc/net/udp and udp6.
pub struct UdpQueues {
    host: Host,
}

impl Plugin for UdpQueues {
    type Options = options::UdpQueues;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { host: context.host().clone() })
    }
}

impl Input for UdpQueues {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let parts = [("v4", "net/udp"), ("v6", "net/udp6")].map(|(version, table)| {
            let mut sending = 0.0;
            let mut receiving = 0.0;
            let read = from_table(&self.host, table, |_, [tx, rx]| {
                sending += tx as f64;
                receiving += rx as f64;
            });
            read.map_err(unless_absent)?;
            out.put(&BYTES, &[version, "tx"], sending);
            out.put(&BYTES, &[version, "rx"], receiving);
            Ok(())
        });
        unless_all_failed(out, parts)
    }
}

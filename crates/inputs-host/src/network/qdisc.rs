//! Queueing disciplines.

use anyhow::{Result, ensure};
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_host::Host;
use pollard_host::network::qdisc;
use pollard_host::system::namespace;

metrics! {
    TOTAL = counter("node_qdisc_<bytes|packets|drops|requeues|overlimits>_total{device,kind}", "A counter of the interface's root discipline.");
    QUEUED = gauge("node_qdisc_<current_queue_length|backlog>{device,kind}", "Packets and bytes that wait in it.");
}

/// The input `qdisc`, from rtnetlink.
pub struct Qdisc {
    options: options::Qdisc,
    host: Host,
}

impl Plugin for Qdisc {
    type Options = options::Qdisc;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { options, host: context.host().clone() })
    }
}

impl Input for Qdisc {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        ensure!(
            namespace::shares_network(&self.host) == Some(true),
            "the host's interfaces are in another network namespace; it needs hostNetwork"
        );
        let selection = IgnoreList(&self.options.interfaces, self.options.ignore_selected);
        for (device, root) in qdisc::roots()?.iter().filter(|(device, _)| selection.keeps(device)) {
            for (metric, name, value) in [
                (&TOTAL, "bytes", root.bytes),
                (&TOTAL, "packets", root.packets),
                (&TOTAL, "drops", root.drops),
                (&TOTAL, "requeues", root.requeues),
                (&TOTAL, "overlimits", root.overlimits),
                (&QUEUED, "current_queue_length", root.queued_packets),
                (&QUEUED, "backlog", root.queued_bytes),
            ] {
                out.put(metric, &[name, device, &root.kind], value);
            }
        }
        Ok(())
    }
}

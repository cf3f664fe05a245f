//! NUMA nodes.

use anyhow::Result;
use pollard_config::plugins::memory as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::memory::meminfo;
use pollard_host::{Directory, text};
use pollard_model::Naming;

use crate::host_files::directory;

metrics! {
    ACTIONS = collectd("numa-node<number>/vmpage_action-<action>", "Allocations of pages that did or did not stay on their node.");
    NODE_ACTIONS = counter("node_memory_numa_<action>_total{node}", "Allocations of pages that did or did not stay on their node.");
    FIELD = gauge("node_memory_numa_<field>{node}", "A field of the node's meminfo, in bytes or huge pages.");
}

/// The input `numa`, from /sys/devices/system/node.
pub struct Numa {
    nodes: Directory,
}

impl Plugin for Numa {
    type Options = options::Numa;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { nodes: directory(context, "sys/devices/system/node") })
    }
}

impl Input for Numa {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (number, node) in self.nodes.numbered("node").map_err(unless_absent)? {
            for (action, pages) in text::pairs(node.read("numastat").unwrap_or_default()) {
                out.put(&ACTIONS, &[number, action], pages);
                out.put(&NODE_ACTIONS, &[action, number], pages);
            }
            if out.wants(Naming::Node) {
                for field in meminfo::fields(node.read("meminfo").unwrap_or_default()) {
                    // Each line starts with `Node 0`.
                    let name = field.name.rsplit(' ').next().unwrap_or_default();
                    out.put(&FIELD, &[name, number], field.value);
                }
            }
        }
        Ok(())
    }
}

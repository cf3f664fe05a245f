//! Pools of huge pages.

use anyhow::Result;
use pollard_config::plugins::memory as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;
use pollard_host::text::number;

use crate::host_files::directory;

metrics! {
    AMOUNT = collectd("hugepages-<mm|node><number>-<size>Kb/<vmpage_number|memory|percent>-<free|used>", "Pages, bytes or the share of the pool, for the machine (mm) and each NUMA node.");
}

/// The input `hugepages`, from the pools in /sys.
pub struct HugePages {
    options: options::HugePages,
    machine: Directory,
    nodes: Directory,
}

impl Plugin for HugePages {
    type Options = options::HugePages;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            options,
            machine: directory(context, "sys/kernel/mm/hugepages"),
            nodes: directory(context, "sys/devices/system/node"),
        })
    }
}

impl Input for HugePages {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        if self.options.report_root {
            put_pools(out, &self.options, ["mm", ""], &mut self.machine).map_err(unless_absent)?;
        }
        if self.options.report_per_node {
            for (number, node) in self.nodes.numbered("node").into_iter().flatten() {
                // A node without memory has no pools.
                let _ = put_pools(out, &self.options, ["node", number], node.child("hugepages"));
            }
        }
        Ok(())
    }
}

fn put_pools(
    out: &mut Emitter,
    options: &options::HugePages,
    [owner, index]: [&str; 2],
    pools: &mut Directory,
) -> pollard_host::Result<()> {
    for (name, pool) in pools.entries()? {
        let size = name.trim_start_matches("hugepages-").trim_end_matches("kB");
        let Some(kilobytes) = number(size) else { continue };
        // nr_hugepages includes the surplus pages.
        let Some(total) = pool.number("nr_hugepages") else { continue };
        let Some(free) = pool.number("free_hugepages") else { continue };
        let forms = [
            (options.values_pages, "vmpage_number", 1.0),
            (options.values_bytes, "memory", kilobytes * 1024.0),
            (options.values_percentage, "percent", 100.0 / total),
        ];
        for (_, type_name, factor) in forms.into_iter().filter(|(is_wanted, ..)| *is_wanted) {
            for (state, pages) in [("free", free), ("used", (total - free).max(0.0))] {
                out.put(&AMOUNT, &[owner, index, size, type_name, state], pages * factor);
            }
        }
    }
    Ok(())
}

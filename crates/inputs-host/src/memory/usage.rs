//! Physical memory.

use anyhow::{Result, bail};
use pollard_config::plugins::memory as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::rounds::SharedFile;
use pollard_engine::{Context, metrics};
use pollard_host::memory::meminfo::{self, Field};
use pollard_model::Naming;

use super::swap::SWAP_FIELDS;
use crate::emit::percent;

metrics! {
    BYTES = collectd("memory/memory-<state>", "Bytes that are used, buffered, cached, free, slab_unrecl or slab_recl. They sum to all memory.");
    PERCENT = collectd("memory/percent-<state>", "With valuesPercentage: the same as shares of all memory.");
    NODE_BYTES = gauge("node_memory_<field>_bytes", "A field of /proc/meminfo.");
    NODE_COUNT = gauge("node_memory_<field>", "A count of huge pages from /proc/meminfo.");
    NODE_PERCENT = gauge("node_memory_percent{state}", "With valuesPercentage: the share of all memory in this state.");
    SHH_FIELD = shh_gauge("mem.<field>", "Bytes,b", "memtotal, memfree, buffers and cached; with full, every field of /proc/meminfo.");
    SHH_PERCENT = shh_float("mem.memtotal.perc", "Percent,%", "With valuesPercentage: the share that is not free. The cache counts as used.");
}

/// The input `memory`, from /proc/meminfo.
pub struct Memory {
    options: options::Memory,
    meminfo: SharedFile,
    shh_name: String,
}

impl Plugin for Memory {
    type Options = options::Memory;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            options,
            meminfo: context.shared_file("proc/meminfo"),
            shh_name: String::new(),
        })
    }
}

impl Input for Memory {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let meminfo = self.meminfo.read(out.round())?;
        let names =
            ["MemTotal", "MemFree", "Buffers", "Cached", "Slab", "SReclaimable", "SUnreclaim"];
        let [Some(total), Some(free), buffered, cached, slab, reclaimable, unreclaimable] =
            meminfo::pick(meminfo.text(), names)
        else {
            bail!("{} has no MemTotal or no MemFree", meminfo.path().display());
        };
        if self.options.values_absolute && (out.wants(Naming::Node) || out.wants(Naming::Shh)) {
            for Field { name, value, in_bytes } in
                meminfo::fields(meminfo.text()).filter(|field| !SWAP_FIELDS.contains(&field.name))
            {
                out.put(if in_bytes { &NODE_BYTES } else { &NODE_COUNT }, &[name], value);
                if out.wants(Naming::Shh) && (self.options.full || names[..4].contains(&name)) {
                    self.shh_name.clear();
                    let lower_case =
                        name.chars().filter(|c| *c != ')').map(|c| c.to_ascii_lowercase());
                    self.shh_name
                        .extend(lower_case.map(|c| if matches!(c, '(' | '_') { '.' } else { c }));
                    out.put(&SHH_FIELD, &[&self.shh_name], value);
                }
            }
        }
        // The figures are not read in one instant, and in a container may not add up at all.
        let used = [Some(free), buffered, cached, slab]
            .into_iter()
            .flatten()
            .fold(total, u64::saturating_sub);
        let states = [
            ("used", Some(used)),
            ("buffered", buffered),
            ("cached", cached),
            ("free", Some(free)),
            ("slab_unrecl", unreclaimable),
            ("slab_recl", reclaimable),
            ("slab", slab.filter(|_| reclaimable.or(unreclaimable).is_none())),
        ];
        for (state, bytes) in states.into_iter().filter_map(|(state, bytes)| Some((state, bytes?)))
        {
            if self.options.values_absolute {
                out.put(&BYTES, &[state], bytes);
            }
            if self.options.values_percentage {
                out.put(&PERCENT, &[state], percent(bytes, total));
                out.put(&NODE_PERCENT, &[state], percent(bytes, total));
            }
        }
        if self.options.values_percentage {
            out.put(&SHH_PERCENT, &[], percent(total.saturating_sub(free), total));
        }
        Ok(())
    }
}

//! Memory zones.

use anyhow::{Result, ensure};
use pollard_config::plugins::memory as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::memory::zoneinfo::zone_lines;
use pollard_host::{Error, TextFile};

use crate::name_tables::renamed;

metrics! {
    PAGES = gauge("node_zoneinfo_<figure>{node,zone}", "Pages of this kind, or a watermark.");
    TOTAL = counter("node_zoneinfo_<counter>_total{node,zone}", "Pages dirtied and written, and allocations by where they were served.");
    PROTECTION = gauge("node_zoneinfo_protection_<index>{node,zone}", "Pages that are kept from allocations which could use that zone.");
}

const FIGURES: &str = "min=min_pages low=low_pages high=high_pages scanned=scanned_pages \
    spanned=spanned_pages present=present_pages managed=managed_pages nr_free_pages \
    nr_active_anon=nr_active_anon_pages nr_inactive_anon=nr_inactive_anon_pages \
    nr_isolated_anon=nr_isolated_anon_pages nr_anon_pages nr_anon_transparent_hugepages \
    nr_active_file=nr_active_file_pages nr_inactive_file=nr_inactive_file_pages \
    nr_isolated_file=nr_isolated_file_pages nr_file_pages nr_kernel_stack=nr_kernel_stacks \
    nr_slab_reclaimable=nr_slab_reclaimable_pages nr_slab_unreclaimable=nr_slab_unreclaimable_pages \
    nr_mapped=nr_mapped_pages nr_dirty=nr_dirty_pages nr_writeback=nr_writeback_pages \
    nr_unevictable=nr_unevictable_pages nr_shmem=nr_shmem_pages";
const COUNTERS: &str =
    "nr_dirtied nr_written numa_hit numa_miss numa_foreign numa_interleave numa_local numa_other";

/// The input `zoneinfo`, from /proc/zoneinfo.
pub struct ZoneInfo {
    file: TextFile,
}

impl Plugin for ZoneInfo {
    type Options = options::ZoneInfo;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { file: context.host().file("proc/zoneinfo") })
    }
}

impl Input for ZoneInfo {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let mut lines = zone_lines(self.file.read().map_err(unless_absent)?).peekable();
        let has_zones = lines.peek().is_some();
        for line in lines {
            if line.name == "protection:" {
                for (index, pages) in line.numbers().enumerate() {
                    out.put(&PROTECTION, &[&index.to_string(), line.node, line.zone], pages);
                }
            }
            for (metric, table) in [(&PAGES, FIGURES), (&TOTAL, COUNTERS)] {
                if let Some((_, name)) = renamed(table).find(|(key, _)| *key == line.name)
                    && let Some(value) = line.numbers().next()
                {
                    out.put(metric, &[name, line.node, line.zone], value);
                }
            }
        }
        ensure!(has_zones, Error::malformed(self.file.path(), "zones"));
        Ok(())
    }
}

//! Free blocks of memory by size.

use anyhow::Result;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::memory as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::memory::{buddyinfo, page_bytes};

metrics! {
    BLOCKS = collectd("buddyinfo-Node<node>_<zone>/freepages-<size>KB", "Free blocks of this size.");
    NODE_BLOCKS = gauge("node_buddyinfo_blocks{node,zone,size}", "Free blocks of two to the power of size pages.");
}

/// The input `buddyinfo`, from /proc/buddyinfo.
pub struct BuddyInfo {
    options: options::BuddyInfo,
    file: TextFile,
}

impl Plugin for BuddyInfo {
    type Options = options::BuddyInfo;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { options, file: context.host().file("proc/buddyinfo") })
    }
}

impl Input for BuddyInfo {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let zones = IgnoreList(&self.options.zones, false);
        let mut digits = itoa::Buffer::new();
        let rows = buddyinfo::free_blocks(self.file.read().map_err(unless_absent)?);
        for (node, zone, counts) in rows.filter(|(_, zone, _)| zones.keeps(zone)) {
            for (order, count) in (0..32).zip(counts) {
                out.put(
                    &BLOCKS,
                    &[node, zone, digits.format((page_bytes() / 1024) << order)],
                    count,
                );
                out.put(&NODE_BLOCKS, &[node, zone, digits.format(order)], count);
            }
        }
        Ok(())
    }
}

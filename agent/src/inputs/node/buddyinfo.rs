//! Free blocks of memory by size.

use anyhow::Result;
use pollard_crds::fields::IgnoreList;
use pollard_crds::plugins::node as options;
use pollard_host::TextFile;
use pollard_host::core::system::page_bytes;
use pollard_host::node::kernel;

use super::common::plugin;
use crate::emit::Emitter;
use crate::inputs::{Input, Started, unless_absent};
use crate::metrics;

metrics! {
    BLOCKS = collectd("buddyinfo-Node<node>_<zone>/freepages-<size>KB", "Free blocks of this size.");
    NODE_BLOCKS = gauge("node_buddyinfo_blocks{node,zone,size}", "Free blocks of two to the power of size pages.");
}

pub struct BuddyInfo {
    options: options::BuddyInfo,
    file: TextFile,
}

plugin!(BuddyInfo, Started::inline, |options, context| Self {
    options,
    file: context.host().file("proc/buddyinfo")
});

impl Input for BuddyInfo {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let zones = IgnoreList(&self.options.zones, false);
        let mut digits = itoa::Buffer::new();
        let rows = kernel::free_blocks(self.file.read().map_err(unless_absent)?);
        for (node, zone, counts) in rows.filter(|row| zones.keeps(row.1)) {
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

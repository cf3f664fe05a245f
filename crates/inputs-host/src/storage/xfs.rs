//! XFS file systems.

use anyhow::{Result, ensure};
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, Unsupported, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::{Directory, text};

use crate::host_files::directory;
use crate::name_tables::named;

metrics! {
    COUNTER = counter("node_xfs_<part>_<operation>_total{device}", "Operations of this part of the file system.");
}

const BTREE: &str = "lookups compares records_inserted records_deleted";

/// The input `xfs`, from /sys/fs/xfs.
pub struct Xfs {
    volumes: Directory,
}

impl Plugin for Xfs {
    type Options = options::Xfs;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { volumes: directory(context, "sys/fs/xfs") })
    }
}

impl Input for Xfs {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let mut any = false;
        for (device, volume) in self.volumes.entries().map_err(unless_absent)? {
            for (row, values) in text::rows(volume.read("stats/stats").unwrap_or_default()) {
                any = true;
                let (part, operations) = match row {
                    "extent_alloc" => (
                        "extent_allocation",
                        "extents_allocated blocks_allocated extents_freed blocks_freed",
                    ),
                    "abt" => ("allocation_btree", BTREE),
                    "bmbt" => ("block_map_btree", BTREE),
                    "blk_map" => (
                        "block_mapping",
                        "reads writes unmaps extent_list_insertions extent_list_deletions \
                                                    extent_list_lookups extent_list_compares",
                    ),
                    "dir" => ("directory_operation", "lookup create remove getdents"),
                    "ig" => (
                        "inode_operation",
                        "attempts found recycled missed duplicates reclaims attribute_changes",
                    ),
                    "vnodes" => ("vnode", "active allocate get hold release reclaim remove"),
                    "rw" => {
                        for (direction, calls) in named("write read", values) {
                            out.put(&COUNTER, &[direction, "calls", device], calls);
                        }
                        continue;
                    }
                    _ => continue,
                };
                named(operations, values)
                    .for_each(|(name, count)| out.put(&COUNTER, &[part, name, device], count));
            }
        }
        ensure!(any, Unsupported("no XFS file system is mounted".into()));
        Ok(())
    }
}

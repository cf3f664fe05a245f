//! Block devices that are cached by bcache.

use anyhow::Result;
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;
use pollard_host::storage::bcache::{amount, field};

use crate::host_files::directory;
use crate::name_tables::renamed;

metrics! {
    SET = gauge("node_bcache_<figure>{uuid}", "A figure of the cache set, such as cache_available_percent or congested.");
    RACES = counter("node_bcache_cache_read_races_total{uuid}", "Reads whose bucket was reused while they were under way.");
    READ_TIME = gauge("node_bcache_btree_read_average_duration_seconds{uuid}", "The mean time to read a node of the index, on node_exporter's scale.");
    BACKING = gauge("node_bcache_<figure>{uuid,backing_device}", "Dirty data, and the rate at which it is written back.");
    BACKING_TOTAL = counter("node_bcache_<counter>_total{uuid,backing_device}", "Hits, misses and bypassed I/O.");
    CACHE = gauge("node_bcache_<figure>{uuid,cache_device}", "I/O errors, and with priorityStats the use of the cache device.");
    CACHE_TOTAL = counter("node_bcache_<written|metadata_written>_bytes_total{uuid,cache_device}", "Bytes written to the cache device.");
}

const SET_FILES: &str = "average_key_size=average_key_size_sectors btree_cache_size=btree_cache_size_bytes \
    cache_available_percent congested root_usage_percent tree_depth \
    internal/active_journal_entries=active_journal_entries internal/btree_nodes=btree_nodes";
const TOTAL_FILES: &str = "bypassed=bypassed_bytes cache_hits cache_misses cache_bypass_hits \
    cache_bypass_misses cache_miss_collisions cache_readaheads";
const WRITEBACK_FIELDS: &str = "target=dirty_target_bytes rate=writeback_rate change=writeback_change \
    proportional=writeback_rate_proportional_term integral=writeback_rate_integral_term";
const PRIORITY_FIELDS: &str =
    "Unused=priority_stats_unused_percent Metadata=priority_stats_metadata_percent";

/// The input `bcache`, from /sys/fs/bcache.
pub struct Bcache {
    options: options::Bcache,
    sets: Directory,
}

impl Plugin for Bcache {
    type Options = options::Bcache;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { options, sets: directory(context, "sys/fs/bcache") })
    }
}

impl Input for Bcache {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (uuid, set) in self.sets.entries().map_err(unless_absent)? {
            put_amounts(out, &SET, &[uuid], set, SET_FILES);
            if let Some(races) = set.number("internal/cache_read_races") {
                out.put(&RACES, &[uuid], races);
            }
            // The kernel gives microseconds, and node_exporter takes them for nanoseconds.
            if let Some(time) = set.number("internal/btree_read_average_duration_us") {
                out.put(&READ_TIME, &[uuid], time / 1e9);
            }
            for (name, device) in set.entries().into_iter().flatten() {
                let labels = [uuid, name];
                if name.starts_with("bdev") {
                    put_amounts(out, &BACKING, &labels, device, "dirty_data=dirty_data_bytes");
                    put_amounts(
                        out,
                        &BACKING_TOTAL,
                        &labels,
                        device.child("stats_total"),
                        TOTAL_FILES,
                    );
                    let writeback = device.read("writeback_rate_debug").unwrap_or_default();
                    put_fields(out, &BACKING, labels, writeback, WRITEBACK_FIELDS);
                } else if name.starts_with("cache") {
                    put_amounts(out, &CACHE, &labels, device, "io_errors");
                    put_amounts(out, &CACHE_TOTAL, &labels, device, "written metadata_written");
                    if self.options.priority_stats {
                        let shares = device.read("priority_stats").unwrap_or_default();
                        put_fields(out, &CACHE, labels, shares, PRIORITY_FIELDS);
                    }
                }
            }
        }
        Ok(())
    }
}

fn put_amounts(
    out: &mut Emitter,
    metric: &'static Declared,
    labels: &[&str],
    directory: &mut Directory,
    table: &str,
) {
    for (file, name) in renamed(table) {
        if let Some(value) = directory.read(file).ok().and_then(amount) {
            out.put(metric, &[&[name], labels].concat(), value);
        }
    }
}

fn put_fields(
    out: &mut Emitter,
    metric: &'static Declared,
    [uuid, device]: [&str; 2],
    text: &str,
    table: &str,
) {
    for (key, name) in renamed(table) {
        if let Some(value) = field(text, key) {
            out.put(metric, &[name, uuid, device], value);
        }
    }
}

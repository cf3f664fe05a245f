//! ZFS: its cache, pools and datasets.

use anyhow::Result;
use foldhash::HashMap;
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::storage::zfs;
use pollard_host::text::number;
use pollard_host::{Directory, read_text};

use crate::emit::unless_all_failed;
use crate::host_files::directory;
use crate::name_tables::{named, renamed};

metrics! {
    FIELD = collectd("zfs_arc/<type>-<instance>", "Sizes (cache_size), hits and misses (cache_result), evictions and other operations of the cache.");
    RATIO = collectd("zfs_arc/cache_ratio-<arc|L2>", "The share of hits since the last reading, from 0 to 1.");
    TRAFFIC = collectd("zfs_arc/io_octets-L2", "Bytes read from and written to the second level.");
    NODE_FIELD = untyped("node_zfs_<part>_<field>", "A field of a file in /proc/spl/kstat/zfs.");
    POOL = untyped("node_zfs_zpool_<field>{zpool}", "I/O of the pool, before OpenZFS 2.1.");
    POOL_STATE = gauge("node_zfs_zpool_state{zpool,state}", "1 for the state that the pool is in.");
    DATASET = untyped("node_zfs_zpool_dataset_<field>{zpool,dataset}", "I/O of the dataset.");
}

const FILES: &str = "abdstats=abd dbufstats=dbuf dmu_tx dnodestats=dnode fm vdev_cache_stats=vdev_cache \
                     vdev_mirror_stats=vdev_mirror xuio_stats=xuio zfetchstats=zfetch zil";
const STATES: [&str; 7] =
    ["online", "degraded", "faulted", "offline", "removed", "unavail", "suspended"];

/// Each type, with the fields of arcstats and their type instances.
const TYPES: [(&str, &str); 7] = [
    (
        "cache_size",
        "anon_size bonus_size c c_max c_min dbuf_size dnode_size hdr_size metadata_size mfu_ghost_size \
                    mfu_size mru_ghost_size mru_size other_size p size=arc l2_size=L2",
    ),
    ("cache_operation", "deleted"),
    ("mutex_operations", "mutex_miss=miss"),
    ("hash_collisions", "hash_collisions="),
    ("memory_throttle_count", "memory_throttle_count="),
    (
        "cache_eviction",
        "evict_l2_cached=cached evict_l2_eligible=eligible evict_l2_ineligible=ineligible",
    ),
    (
        "cache_result",
        "demand_data_hits=demand_data-hit demand_data_misses=demand_data-miss \
                      demand_metadata_hits=demand_metadata-hit demand_metadata_misses=demand_metadata-miss \
                      prefetch_data_hits=prefetch_data-hit prefetch_data_misses=prefetch_data-miss \
                      prefetch_metadata_hits=prefetch_metadata-hit prefetch_metadata_misses=prefetch_metadata-miss \
                      mfu_hits=mfu-hit mfu_ghost_hits=mfu_ghost-hit mru_hits=mru-hit mru_ghost_hits=mru_ghost-hit",
    ),
];

/// The input `zfs_arc`, from /proc/spl/kstat/zfs.
pub struct ZfsArc {
    kstat: Directory,
    /// Hits and misses of both levels at the last reading.
    previous: [Option<[f64; 2]>; 2],
}

impl ZfsArc {
    pub fn new(_: options::ZfsArc, context: &Context) -> Self {
        Self { kstat: directory(context, "proc/spl/kstat/zfs"), previous: [None; 2] }
    }
}

impl Plugin for ZfsArc {
    type Options = options::ZfsArc;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self::new(options, context))
    }
}

impl Input for ZfsArc {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let cache = self.kstat.read("arcstats").map_err(unless_absent).map(|arc| {
            figures(arc).for_each(|(field, value)| out.put(&NODE_FIELD, &["arc", field], value));
            put_collectd(out, &figures(arc).collect(), &mut self.previous);
        });
        for (file, part) in renamed(FILES) {
            for (field, value) in figures(self.kstat.read(file).unwrap_or_default()) {
                out.put(&NODE_FIELD, &[part, field], value);
            }
        }
        for (name, pool) in self.kstat.entries().into_iter().flatten() {
            put_pool(out, name, pool);
        }
        unless_all_failed(out, [cache])
    }
}

fn figures(text: &str) -> impl Iterator<Item = (&str, f64)> {
    zfs::kstats(text).filter_map(|(field, value)| Some((field, value.parse().ok()?)))
}

fn put_collectd(out: &mut Emitter, arc: &HashMap<&str, f64>, previous: &mut [Option<[f64; 2]>; 2]) {
    for (type_name, fields) in TYPES {
        for (field, instance) in renamed(fields) {
            if let Some(value) = arc.get(field) {
                out.put(&FIELD, &[type_name, instance], *value);
            }
        }
    }
    let pair = |first, second| Some([*arc.get(first)?, *arc.get(second)?]);
    if let Some(bytes) = pair("l2_read_bytes", "l2_write_bytes") {
        out.put(&TRAFFIC, &[], bytes);
    }
    let levels = [("arc", pair("hits", "misses")), ("L2", pair("l2_hits", "l2_misses"))];
    for ((level, now), previous) in levels.into_iter().zip(previous) {
        if let Some(before) = std::mem::replace(previous, now)
            && let Some(now) = now
        {
            let [hits, misses] = [0, 1].map(|index| (now[index] - before[index]).max(0.0));
            out.put(&RATIO, &[level], hits / (hits + misses));
        }
    }
}

fn put_pool(out: &mut Emitter, name: &str, pool: &mut Directory) {
    if let Ok(present) = pool.read("state") {
        for state in STATES {
            out.put(&POOL_STATE, &[name, state], u64::from(state.eq_ignore_ascii_case(present)));
        }
    }
    let mut lines = pool.read("io").unwrap_or_default().lines().skip(1);
    if let Some(fields) = lines.next()
        && let Some(values) = lines.next()
    {
        for (field, value) in named(fields, values.split_ascii_whitespace().map_while(number)) {
            out.put(&POOL, &[field, name], value);
        }
    }
    let files = pool.path().read_dir().into_iter().flatten().flatten();
    let datasets = files.filter(|file| file.file_name().as_encoded_bytes().starts_with(b"objset-"));
    for text in datasets.filter_map(|file| read_text(file.path()).ok()) {
        if let Some((_, dataset)) = zfs::kstats(&text).find(|(field, _)| *field == "dataset_name") {
            for (field, value) in figures(&text).filter(|(field, _)| *field != "dataset_name") {
                out.put(&DATASET, &[field, name, dataset], value);
            }
        }
    }
}

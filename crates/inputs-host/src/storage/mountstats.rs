//! Each NFS mount's traffic, events and latency.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::storage::mounts::{self, Mount};
use pollard_host::storage::mountstats::{NfsMount, nfs_mounts};
use pollard_host::text::unescape;
use pollard_host::{Host, TextFile};

use crate::name_tables::named;

metrics! {
    POINT = gauge("node_mountstats_nfs_mountpoint_info{export,protocol,mountaddr,mountpoint}", "Always 1.");
    TOTAL = counter("node_mountstats_nfs_<counter>_total{export,protocol,mountaddr}", "The mount's age, bytes and pages.");
    EVENT = counter("node_mountstats_nfs_event_<event>_total{export,protocol,mountaddr}", "Events of this kind.");
    TRANSPORT = counter("node_mountstats_nfs_transport_<counter>_total{export,protocol,mountaddr,transport}", "A counter of one connection to the server.");
    TRANSPORT_GAUGE = gauge("node_mountstats_nfs_transport_<idle_time_seconds|maximum_rpc_slots>{export,protocol,mountaddr,transport}", "The time since the connection was used, and the most calls that it has had under way.");
    OPERATION = counter("node_mountstats_nfs_operations_<counter>_total{export,protocol,mountaddr,operation}", "Calls, bytes and time of this operation.");
}

const BYTES: &str = "read_bytes write_bytes direct_read_bytes direct_write_bytes total_read_bytes \
                     total_write_bytes read_pages write_pages";
const EVENTS: &str = "inode_revalidate dnode_revalidate data_invalidate attribute_invalidate vfs_open \
    vfs_lookup vfs_access vfs_update_page vfs_read_page vfs_read_pages vfs_write_page vfs_write_pages \
    vfs_getdents vfs_setattr vfs_flush vfs_fsync vfs_lock vfs_file_release - truncation \
    write_extension silly_rename short_read short_write jukebox_delay pnfs_read pnfs_write";
/// RDMA has the first ten of these too.
const TCP: &str = "- bind connect - idle_time_seconds sends receives bad_transaction_ids - \
                   backlog_queue maximum_rpc_slots sending_queue pending_queue";
const UDP: &str = "- bind sends receives bad_transaction_ids - backlog_queue maximum_rpc_slots \
                   sending_queue pending_queue";
const OPERATIONS: &str = "requests transmissions major_timeouts sent_bytes received_bytes \
                          queue_time_seconds response_time_seconds request_time_seconds";
/// A time wraps here, so that it can still grow as a float.
const EXACT: u64 = 1 << 53;

/// The input `mountstats`. Only root may read another process's file, so it reads the agent's own,
/// which has the node's mounts below the host root.
pub struct MountStats {
    host: Host,
    file: TextFile,
}

impl Plugin for MountStats {
    type Options = options::MountStats;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self {
            host: context.host().clone(),
            file: context.host().file("proc/self/mountstats"),
        })
    }
}

impl Input for MountStats {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let table = mounts::read(self.host.path("proc/self/mountinfo"));
        let mut seen = HashSet::new();
        let mut seen_points = HashSet::new();
        for mount in nfs_mounts(self.file.read().map_err(unless_absent)?) {
            let protocol = mount.transports.first().map_or("", |(protocol, _)| protocol);
            let labels @ [export, _, address] =
                [mount.export, protocol, server_address(&table, &mount)];
            let point = unescape(mount.point.as_bytes());
            let point = Path::new(&point);
            let point = Path::new("/").join(point.strip_prefix(self.host.root()).unwrap_or(point));
            if seen_points.insert((labels, point.clone())) {
                out.put(&POINT, &[export, protocol, address, &point.to_string_lossy()], 1.0);
            }
            // Mounts of one export share their counters.
            if seen.insert(labels) {
                put_counters(out, labels, &mount);
            }
        }
        Ok(())
    }
}

fn server_address<'a>(table: &'a [Mount], mount: &NfsMount) -> &'a str {
    let device = unescape(mount.export.as_bytes());
    let point = unescape(mount.point.as_bytes());
    // One name may stand for several servers, so the entry at the same point comes first.
    let of_export = table.iter().filter(|it| *it.device == device);
    let entry = of_export.min_by_key(|it| it.point != Path::new(&point));
    let mut options = entry.into_iter().flat_map(|it| it.options.split(','));
    options.find_map(|option| option.strip_prefix("addr=")).unwrap_or_default()
}

fn put_counters(out: &mut Emitter, [export, protocol, address]: [&str; 3], mount: &NfsMount) {
    let age = mount.age_seconds.iter().map(|age| ("age_seconds", age));
    for (name, count) in named(BYTES, mount.bytes.iter()).chain(age) {
        out.put(&TOTAL, &[name, export, protocol, address], *count);
    }
    for (name, count) in named(EVENTS, mount.events.iter()) {
        out.put(&EVENT, &[name, export, protocol, address], *count);
    }
    for (index, (kind, counts)) in mount.transports.iter().enumerate() {
        let counts = counts.iter().take(if *kind == "rdma" { 10 } else { usize::MAX });
        for (name, count) in named(if *kind == "udp" { UDP } else { TCP }, counts) {
            let is_gauge = matches!(name, "idle_time_seconds" | "maximum_rpc_slots");
            let metric = if is_gauge { &TRANSPORT_GAUGE } else { &TRANSPORT };
            out.put(metric, &[name, export, protocol, address, &index.to_string()], *count);
        }
    }
    for (operation, counts) in &mount.operations {
        for (name, &count) in named(OPERATIONS, counts.iter()) {
            let value = if name.ends_with("seconds") {
                (count % EXACT) as f64 / 1000.0
            } else {
                count as f64
            };
            out.put(&OPERATION, &[name, export, protocol, address, operation], value);
        }
    }
}

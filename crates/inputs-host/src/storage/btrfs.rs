//! Btrfs file systems.

use std::convert::identity;

use anyhow::Result;
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::{Directory, text};

use crate::emit::{put_files, unless_nothing};
use crate::host_files::directory;

metrics! {
    INFO = gauge("node_btrfs_info{uuid,label}", "Always 1.");
    RESERVE = gauge("node_btrfs_global_rsv_size_bytes{uuid}", "The size of the global reserve.");
    RESERVED = gauge("node_btrfs_reserved_bytes{uuid,block_group_type}", "Space reserved for this kind of data.");
    SPACE = gauge("node_btrfs_<size|used>_bytes{uuid,block_group_type,mode}", "Space allocated for this kind of data, and used of that.");
    RATIO = gauge("node_btrfs_allocation_ratio{uuid,block_group_type,mode}", "Bytes on disk for each byte stored.");
    DEVICE = gauge("node_btrfs_device_size_bytes{uuid,device}", "The size of a device of the file system.");
    ERRORS = counter("node_btrfs_device_errors_total{uuid,device,type}", "Errors of a device. In a file system of several, the device is Btrfs's number for it.");
    COMMITS = counter("node_btrfs_<commits|commit_seconds>_total{uuid}", "Commits, and the time that they took.");
    COMMIT_TIME = gauge("node_btrfs_<last|max>_commit_seconds{uuid}", "How long the last commit took, and the longest.");
}

/// The input `btrfs`, from /sys/fs/btrfs.
pub struct Btrfs {
    volumes: Directory,
}

impl Plugin for Btrfs {
    type Options = options::Btrfs;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { volumes: directory(context, "sys/fs/btrfs") })
    }
}

impl Input for Btrfs {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (uuid, volume) in self.volumes.entries().map_err(unless_absent)? {
            if ["features", "debug"].contains(&uuid) {
                continue;
            }
            if let Some(reserve) = volume.number("allocation/global_rsv_size") {
                out.put(&RESERVE, &[uuid], reserve);
            }
            out.put(&INFO, &[uuid, volume.read("label").unwrap_or_default()], 1.0);
            for (name, value) in text::pairs(volume.read("commit_stats").unwrap_or_default()) {
                let seconds = value as f64 / 1000.0;
                match name {
                    "commits" => out.put(&COMMITS, &[name, uuid], value),
                    "total_commit_ms" => out.put(&COMMITS, &["commit_seconds", uuid], seconds),
                    "last_commit_ms" => out.put(&COMMIT_TIME, &["last", uuid], seconds),
                    "max_commit_ms" => out.put(&COMMIT_TIME, &["max", uuid], seconds),
                    _ => {}
                }
            }
            let mut devices = Vec::new();
            for (name, device) in volume.child("devices").entries().into_iter().flatten() {
                devices.push(name.to_owned());
                if let Some(sectors) = device.number("size") {
                    out.put(&DEVICE, &[uuid, name], sectors * 512.0);
                }
            }
            // /sys does not say which device has which number.
            for (number, device) in volume.child("devinfo").entries().into_iter().flatten() {
                let name = if let [only] = &devices[..] { only } else { number };
                for (kind, count) in text::pairs(device.read("error_stats").unwrap_or_default()) {
                    out.put(&ERRORS, &[uuid, name, kind.trim_end_matches("_errs")], count);
                }
            }
            for kind in ["data", "metadata", "system"] {
                let group = volume.child("allocation").child(kind);
                if let Some(bytes) = group.number("bytes_reserved") {
                    out.put(&RESERVED, &[uuid, kind], bytes);
                }
                for (mode, layout) in group.entries().into_iter().flatten() {
                    let labels = [uuid, kind, mode];
                    put_files(
                        out,
                        &SPACE,
                        &labels,
                        layout,
                        "total_bytes=size used_bytes=used",
                        identity,
                    );
                    out.put(&RATIO, &labels, copies(mode, devices.len() as f64));
                }
            }
        }
        unless_nothing(out, "no Btrfs file system is mounted")
    }
}

fn copies(mode: &str, devices: f64) -> f64 {
    match mode {
        "dup" | "raid1" | "raid10" => 2.0,
        "raid1c3" => 3.0,
        "raid1c4" => 4.0,
        "raid5" => devices / (devices - 1.0),
        "raid6" => devices / (devices - 2.0),
        _ => 1.0,
    }
}

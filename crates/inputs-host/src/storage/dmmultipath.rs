//! Multipath devices of the device mapper.

use anyhow::Result;
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::storage::diskstats::SECTOR_BYTES;
use pollard_host::{Directory, read_text};

use crate::emit::unless_nothing;
use crate::host_files::directory;

metrics! {
    INFO = gauge("node_dmmultipath_device_info{device,sysfs_name,uuid}", "Always 1.");
    FIGURE = gauge("node_dmmultipath_device_<active|size_bytes|paths|paths_active|paths_failed>{device,sysfs_name}", "1 unless the device is suspended; its size; and its paths.");
    PATH = gauge("node_dmmultipath_path_state{device,path,state}", "Always 1. A path that works has the state running, or live with NVMe.");
}

/// The input `dmmultipath`, from /sys/block.
pub struct DmMultipath {
    devices: Directory,
}

impl Plugin for DmMultipath {
    type Options = options::DmMultipath;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { devices: directory(context, "sys/block") })
    }
}

impl Input for DmMultipath {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let all = self.devices.path().to_owned();
        for (number, device) in self.devices.numbered("dm-").map_err(unless_absent)? {
            let uuid = read_text(device.path().join("dm/uuid")).unwrap_or_default();
            if !uuid.starts_with("mpath-") {
                continue;
            }
            let sysfs_name = format!("dm-{number}");
            let [name] = &device.texts(["dm/name"]);
            out.put(&INFO, &[name, &sysfs_name, &uuid], 1.0);
            let mut paths = 0.0;
            let mut working = 0.0;
            for (path, _) in device.child("slaves").entries().into_iter().flatten() {
                let state = read_text(all.join(path).join("device/state"));
                let state = state.as_deref().unwrap_or("unknown");
                out.put(&PATH, &[name, path, state], 1.0);
                paths += 1.0;
                working += f64::from(matches!(state, "running" | "live"));
            }
            for (figure, value) in [
                ("active", device.number("dm/suspended").map(|suspended| 1.0 - suspended)),
                ("size_bytes", device.number("size").map(|sectors| sectors * SECTOR_BYTES as f64)),
                ("paths", Some(paths)),
                ("paths_active", Some(working)),
                ("paths_failed", Some(paths - working)),
            ] {
                if let Some(value) = value {
                    out.put(&FIGURE, &[figure, name, &sysfs_name], value);
                }
            }
        }
        unless_nothing(out, "there is no multipath device")
    }
}

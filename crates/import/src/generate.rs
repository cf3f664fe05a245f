//! A PluginConfig for what a machine has.

use std::collections::BTreeSet;

use pollard_config::Kind;
use pollard_host::Host;
use pollard_host::memory::swaps;
use pollard_host::storage::mounts;
use serde_json::json;

use crate::{Import, Place, Result};

const EVERYWHERE: &str = "contextswitch cpu entropy fhcount load memory os protocols sockstat time timex uname uptime vmem";

/// An input, and a file that is there only if it has something to read.
const EVIDENCE: [(&str, &str); 21] = [
    ("battery", "sys/class/power_supply/*/type"),
    ("bonding", "sys/class/net/*/bonding"),
    ("btrfs", "sys/fs/btrfs/*/allocation"),
    ("cgroups", "sys/fs/cgroup/*"),
    ("conntrack", "proc/sys/net/netfilter/nf_conntrack_count"),
    ("cpufreq", "sys/devices/system/cpu/cpu0/cpufreq"),
    ("dmi", "sys/class/dmi/id"),
    ("edac", "sys/devices/system/edac/mc/mc*"),
    ("fibrechannel", "sys/class/fc_host/*"),
    ("infiniband", "sys/class/infiniband/*"),
    ("ipvs", "proc/net/ip_vs"),
    ("md", "sys/block/md*"),
    ("nfs", "proc/net/rpc/nfs*"),
    ("numa", "sys/devices/system/node/node1"),
    ("nvme", "sys/class/nvme/*"),
    ("pressure", "proc/pressure/cpu"),
    ("rapl", "sys/class/powercap/*/energy_uj"),
    ("sensors", "sys/class/hwmon/*"),
    ("thermal", "sys/class/thermal/thermal_zone*"),
    ("xfs", "sys/fs/xfs/*/stats/stats"),
    ("zfs_arc", "proc/spl/kstat/zfs/arcstats"),
];

/// It names the machine's own disks, interfaces and types of file system.
pub fn generate(host: &Host, name: &str) -> Result<Import> {
    let path = host.namespaced("mountinfo");
    let mountinfo = std::fs::read(&path).map_err(|error| Place::of(&path).error(error))?;
    let root = glob::Pattern::escape(&host.root().to_string_lossy());
    let found =
        |pattern: &str| glob::glob(&format!("{root}/{pattern}")).into_iter().flatten().flatten();
    let parents = |pattern| -> BTreeSet<_> {
        found(pattern)
            .filter_map(|it| Some(it.parent()?.file_name()?.to_string_lossy().into_owned()))
            .collect()
    };

    let mut plugins = json!({});
    let present = EVIDENCE
        .iter()
        .filter(|(_, pattern)| found(pattern).next().is_some())
        .map(|(input, _)| *input);
    let has_swap =
        host.file("proc/swaps").read().is_ok_and(|it| swaps::swap_devices(it).next().is_some());
    for plugin in EVERYWHERE.split(' ').chain(present).chain(has_swap.then_some("swap")) {
        plugins[plugin] = json!({});
    }
    let is_storage = |mount: &mounts::Mount| {
        (mount.device.contains('/') || mount.fs_type == "zfs") && mount.fs_type != "squashfs"
    };
    let types =
        mounts::visible(&mountinfo).into_iter().filter(is_storage).map(|it| it.fs_type).collect();
    // What has no `device` is made up by the kernel: loop devices, bridges, containers' interfaces.
    for (plugin, list, names) in [
        ("df", "fsTypes", types),
        ("disk", "disks", parents("sys/block/*/device")),
        ("interface", "interfaces", parents("sys/class/net/*/device")),
    ] {
        plugins[plugin] = json!({list: names});
    }
    plugins.sort_all_objects();
    let mut import = Import::new(name);
    import.add(Kind::PluginConfig, "", json!({"plugins": plugins}), &Place::of(host.root()))?;
    Ok(import)
}

//! Options of the inputs for disks and file systems.

mod filecount;

pub use filecount::{CountedDirectory, FileCount, Scaled};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Plugin, PluginOptions};
use crate::fields::Match;

pub(super) const PLUGINS: &[Plugin] = &[
    Plugin::of::<Bcache>(),
    Plugin::of::<Btrfs>(),
    Plugin::of::<Df>(),
    Plugin::of::<Disk>(),
    Plugin::of::<DmMultipath>(),
    Plugin::of::<FibreChannel>(),
    Plugin::of::<FileCount>(),
    Plugin::of::<Md>(),
    Plugin::of::<MountStats>(),
    Plugin::of::<Nfs>(),
    Plugin::of::<Nvme>(),
    Plugin::of::<TapeStats>(),
    Plugin::of::<Xfs>(),
    Plugin::of::<ZfsArc>(),
];

/// Allocation and commits of Btrfs file systems.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Btrfs {}

impl PluginOptions for Btrfs {
    const NAME: &'static str = "btrfs";
    const DEFAULT: bool = true;
}

/// Space and inodes of the host's file systems.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Df {
    /// The devices to report, by name or /regex/.
    pub devices: Vec<Match>,
    /// The mount points to report, by name or /regex/.
    pub mount_points: Vec<Match>,
    /// The types of file system to report, by name or /regex/. A mount must be in each of the
    /// three lists that is set. Unless they select it, /metrics leaves out what node_exporter does,
    /// and an agent with a `--host-root` leaves out containers' mounts in every naming.
    pub fs_types: Vec<Match>,
    /// Reports all but the mounts that are in any of the lists.
    pub ignore_selected: bool,
    /// Logs a mount that cannot be read once, in place of at every reading.
    pub log_once: bool,
    /// Names collectd's series after the device, in place of the mount point.
    pub report_by_device: bool,
    /// Also inodes. `node_filesystem_files` is there without this.
    pub report_inodes: bool,
    /// Amounts in bytes and inodes.
    pub values_absolute: bool,
    /// Amounts as percentages of the file system, its reserve included.
    pub values_percentage: bool,
}

impl Default for Df {
    fn default() -> Self {
        Self {
            devices: Vec::new(),
            mount_points: Vec::new(),
            fs_types: Vec::new(),
            ignore_selected: false,
            log_once: false,
            report_by_device: false,
            report_inodes: false,
            values_absolute: true,
            values_percentage: false,
        }
    }
}

impl PluginOptions for Df {
    const NAME: &'static str = "df";
    const DEFAULT: bool = true;
}

/// Operations, bytes and time of the host's disks and partitions.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Disk {
    /// The disks to report, by name or /regex/. Without it, all, though /metrics then leaves out
    /// partitions and loop devices as node_exporter does.
    pub disks: Vec<Match>,
    /// Reports all but the selected disks.
    pub ignore_selected: bool,
    /// Names collectd's series after this udev property, such as DM_NAME, where a disk has it.
    pub udev_name_attr: Option<String>,
}

impl PluginOptions for Disk {
    const NAME: &'static str = "disk";
    const DEFAULT: bool = true;
}

/// Traffic and errors of Fibre Channel adapters.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct FibreChannel {}

impl PluginOptions for FibreChannel {
    const NAME: &'static str = "fibrechannel";
    const DEFAULT: bool = true;
}

/// Software RAID arrays.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Md {
    /// The arrays to report, by name (`md0`) or /regex/. Without it, all.
    pub devices: Vec<Match>,
    /// Reports all but the selected arrays.
    pub ignore_selected: bool,
}

impl PluginOptions for Md {
    const NAME: &'static str = "md";
    const DEFAULT: bool = true;
}

/// Calls of the NFS client and server.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Nfs {
    /// The procedures of version 2.
    pub report_v2: bool,
    /// The procedures of version 3.
    pub report_v3: bool,
    /// The procedures of version 4.
    pub report_v4: bool,
}

impl Default for Nfs {
    fn default() -> Self {
        Self { report_v2: true, report_v3: true, report_v4: true }
    }
}

impl PluginOptions for Nfs {
    const NAME: &'static str = "nfs";
    const DEFAULT: bool = true;
}

/// Model, firmware and state of NVMe controllers.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Nvme {}

impl PluginOptions for Nvme {
    const NAME: &'static str = "nvme";
    const DEFAULT: bool = true;
}

/// Operations of XFS file systems.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Xfs {}

impl PluginOptions for Xfs {
    const NAME: &'static str = "xfs";
    const DEFAULT: bool = true;
}

/// ZFS's cache, and on /metrics its pools and datasets too.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct ZfsArc {}

impl PluginOptions for ZfsArc {
    const NAME: &'static str = "zfs_arc";
    const DEFAULT: bool = true;
}

/// Block devices that are cached by bcache.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Bcache {
    /// Also the shares of a cache that are unused and hold metadata. The kernel sorts all buckets to get them.
    pub priority_stats: bool,
}

impl PluginOptions for Bcache {
    const NAME: &'static str = "bcache";
    const DEFAULT: bool = true;
}

/// Multipath devices of the device mapper, and their paths.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct DmMultipath {}

impl PluginOptions for DmMultipath {
    const NAME: &'static str = "dmmultipath";
    const DEFAULT: bool = true;
}

/// I/O of SCSI tape drives.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct TapeStats {}

impl PluginOptions for TapeStats {
    const NAME: &'static str = "tapestats";
    const DEFAULT: bool = true;
}

/// Traffic, events and latency of each NFS mount.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct MountStats {}

impl PluginOptions for MountStats {
    const NAME: &'static str = "mountstats";
}

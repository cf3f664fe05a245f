//! Options of the inputs for file systems and disks.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::fields::Match;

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

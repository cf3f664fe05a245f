//! What udev and sysfs know about a block device.

use super::diskstats::Disk;
use crate::{Host, read_text};

/// A disk or partition, with its udev properties.
#[derive(Clone, Debug, Default)]
pub struct BlockDevice {
    properties: String,
    /// Not a partition.
    pub is_whole: bool,
    pub is_rotational: bool,
}

impl BlockDevice {
    /// On a host with no udev, a device has no properties.
    pub fn read(host: &Host, disk: &Disk) -> Self {
        let mut data = host.file(format!("run/udev/data/b{}:{}", disk.major, disk.minor));
        let directory = host.path("sys/block").join(disk.name.replace('/', "!"));
        Self {
            properties: data.read().unwrap_or_default().to_owned(),
            is_whole: directory.exists(),
            is_rotational: read_text(directory.join("queue/rotational")).is_ok_and(|it| it == "1"),
        }
    }

    /// Empty if the device does not have it.
    pub fn property(&self, name: &str) -> &str {
        self.properties
            .lines()
            .find_map(|line| line.strip_prefix("E:")?.strip_prefix(name)?.strip_prefix('='))
            .unwrap_or_default()
    }
}

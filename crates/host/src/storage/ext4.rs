//! An ext4 that an error has stopped, where mountinfo does not show it.
//!
//! Since Linux 6.12, and in later releases of the older stable kernels, such a file system stays
//! `rw` there. Only 6.15 brought `emergency_ro`.

use std::time::{Duration, Instant, SystemTime};

use rustix::time::{ClockId, clock_gettime};

use super::mounts::{Mount, READ_AGAIN};
use crate::{Host, read_text};

/// Follows the errors of one mounted ext4.
#[derive(Debug)]
pub struct Ext4Errors {
    /// Its block device, such as `dm-0`.
    name: String,
    /// The file system keeps its last error until it is checked, so an earlier one does not count.
    mounted_after: SystemTime,
    has_stopped: bool,
    read_at: Option<Instant>,
}

/// When this machine was started.
pub fn boot_time() -> SystemTime {
    let uptime = Duration::try_from(clock_gettime(ClockId::Boottime)).unwrap_or_default();
    SystemTime::now() - uptime
}

impl Ext4Errors {
    /// `None` for another kind of file system.
    pub fn of(host: &Host, mount: &Mount, mounted_after: SystemTime) -> Option<Self> {
        if !matches!(&*mount.fs_type, "ext2" | "ext3" | "ext4") {
            return None;
        }
        let (major, minor) = mount.number;
        let device = host.path(format!("sys/dev/block/{major}:{minor}")).read_link().ok()?;
        let name = device.file_name()?.to_str()?.to_owned();
        Some(Self { name, mounted_after, has_stopped: false, read_at: None })
    }

    pub fn has_stopped(&mut self, host: &Host) -> bool {
        if self.read_at.is_none_or(|at| at.elapsed() >= READ_AGAIN) {
            self.read_at = Some(Instant::now());
            self.has_stopped = self.has_new_error(host) && self.stops_on_errors(host);
        }
        self.has_stopped
    }

    fn has_new_error(&self, host: &Host) -> bool {
        let path = host.path(format!("sys/fs/ext4/{}/last_error_time", self.name));
        let last_error = read_text(path).ok().and_then(|text| text.trim().parse::<u64>().ok());
        let mounted = self.mounted_after.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        last_error.is_some_and(|time| time > 0 && time >= mounted.as_secs())
    }

    /// mountinfo leaves the option out where it is the file system's own default.
    fn stops_on_errors(&self, host: &Host) -> bool {
        let options = read_text(host.path(format!("proc/fs/ext4/{}/options", self.name)));
        options.is_ok_and(|options| options.lines().any(|option| option == "errors=remount-ro"))
    }
}

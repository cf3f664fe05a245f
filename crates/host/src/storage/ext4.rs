//! An ext4 that an error has stopped, where mountinfo does not show it.
//!
//! Since Linux 6.12, and in later releases of the older stable kernels, such a file system stays
//! `rw` there. Only 6.15 brought `emergency_ro`.

use std::time::{Duration, Instant, SystemTime};

use rustix::time::{ClockId, clock_gettime};

use super::mounts::{Mount, READ_AGAIN};
use crate::system::kernel_version;
use crate::{Host, read_text};

/// From this version on, mountinfo tells of every ext4 that has stopped.
const MARKED_SINCE: [u32; 2] = [6, 15];
/// The superblock's code for EROFS, with which an aborted journal refuses a change.
const REFUSED_BY_JOURNAL: &str = "8";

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
    /// `None` for another kind of file system, and on a kernel that marks it.
    pub fn of(host: &Host, mount: &Mount, mounted_after: SystemTime) -> Option<Self> {
        if !matches!(&*mount.fs_type, "ext2" | "ext3" | "ext4") {
            return None;
        }
        let release = read_text(host.path("proc/sys/kernel/osrelease")).unwrap_or_default();
        if kernel_version(&release).is_some_and(|version| version >= MARKED_SINCE) {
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
            // A later error takes the place of the one that told of the journal.
            self.has_stopped = self.is_new(host, "last")
                && (self.has_stopped || self.stops_on_errors(host) || self.has_lost_journal(host));
        }
        self.has_stopped
    }

    /// A field of the `first` or `last` error that the file system has recorded.
    fn recorded(&self, host: &Host, which: &str, field: &str) -> String {
        let path = host.path(format!("sys/fs/ext4/{}/{which}_error_{field}", self.name));
        read_text(path).unwrap_or_default()
    }

    fn is_new(&self, host: &Host, which: &str) -> bool {
        let time = self.recorded(host, which, "time").parse::<u64>();
        let mounted = self.mounted_after.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        time.is_ok_and(|time| time > 0 && time >= mounted.as_secs())
    }

    /// A disk that fails aborts the journal, which stops the file system even with `errors=continue`.
    fn has_lost_journal(&self, host: &Host) -> bool {
        ["first", "last"].into_iter().filter(|which| self.is_new(host, which)).any(|which| {
            self.recorded(host, which, "func") == "ext4_journal_check_start"
                || self.recorded(host, which, "errcode") == REFUSED_BY_JOURNAL
        })
    }

    /// mountinfo leaves the option out where it is the file system's own default.
    fn stops_on_errors(&self, host: &Host) -> bool {
        let options = read_text(host.path(format!("proc/fs/ext4/{}/options", self.name)));
        options.is_ok_and(|options| options.lines().any(|option| option == "errors=remount-ro"))
    }
}

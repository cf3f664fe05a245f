//! The names of block devices, which cgroups know only by number.

use std::time::{Duration, Instant};

use foldhash::HashMap;
use pollard_host::storage::diskstats;
use pollard_host::{Host, TextFile};

/// A number may be given to another device, as volumes come and go.
const KEPT_FOR: Duration = Duration::from_secs(60);

/// A cache of device paths by major and minor number.
pub(super) struct Devices {
    diskstats: TextFile,
    paths: HashMap<(u32, u32), String>,
    since: Instant,
}

impl Devices {
    pub fn new(host: &Host) -> Self {
        let diskstats = host.file("proc/diskstats");
        Self { diskstats, paths: HashMap::default(), since: Instant::now() }
    }

    pub fn expire(&mut self, now: Instant) {
        if now - self.since >= KEPT_FOR {
            self.paths.clear();
            self.since = now;
        }
    }

    /// `/dev/sda`, or `8:0` for one that the kernel no longer lists.
    pub fn path(&mut self, device: (u32, u32)) -> &str {
        if !self.paths.contains_key(&device) {
            for disk in diskstats::disks(self.diskstats.read().unwrap_or_default()) {
                if let Ok(major) = disk.major.parse()
                    && let Ok(minor) = disk.minor.parse()
                {
                    self.paths.insert((major, minor), format!("/dev/{}", disk.name));
                }
            }
        }
        self.paths.entry(device).or_insert_with_key(|(major, minor)| format!("{major}:{minor}"))
    }
}

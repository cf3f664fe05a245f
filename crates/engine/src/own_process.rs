//! What the agent's process uses, as Prometheus's client libraries report it.

use std::time::{Duration, Instant};

use pollard_host::TextFile;
use pollard_host::memory::page_bytes;
use pollard_host::text::numbers;
use rustix::time::{ClockId, clock_gettime};

const DESCRIPTORS: &str = "/proc/self/fd";
const COUNT_EVERY: Duration = Duration::from_secs(60);

/// This process.
pub(crate) struct OwnProcess {
    statm: TextFile,
    counted: Option<(Instant, u64)>,
}

impl Default for OwnProcess {
    fn default() -> Self {
        Self { statm: TextFile::new("/proc/self/statm".into()), counted: None }
    }
}

impl OwnProcess {
    pub fn cpu_seconds() -> f64 {
        let time = clock_gettime(ClockId::ProcessCPUTime);
        time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
    }

    /// Virtual and resident.
    pub fn memory_bytes(&mut self) -> Option<[u64; 2]> {
        let (pages, _) = numbers(self.statm.read().ok()?.split_ascii_whitespace())?;
        Some(pages.map(|pages| pages * page_bytes()))
    }

    /// Counted once a minute, since there can be thousands.
    pub fn open_files(&mut self) -> Option<u64> {
        if self.counted.is_none_or(|(at, _)| at.elapsed() >= COUNT_EVERY) {
            self.counted =
                Some((Instant::now(), std::fs::read_dir(DESCRIPTORS).ok()?.count() as u64));
        }
        self.counted.map(|(_, count)| count)
    }
}

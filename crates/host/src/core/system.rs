//! The one-line files: /proc/loadavg, /proc/uptime and /proc/sys/fs/file-nr.

use crate::text::numbers;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Load {
    /// Over 1, 5 and 15 minutes.
    pub averages: [f64; 3],
    /// Threads that can run now, and all threads.
    pub threads: Option<[u64; 2]>,
}

pub fn load(text: &str) -> Option<Load> {
    let mut words = text.split_ascii_whitespace();
    let mut average = || words.next()?.parse().ok();
    let averages = [average()?, average()?, average()?];
    let threads =
        words.next().and_then(|word| numbers(word.split('/'))).map(|(threads, _)| threads);
    Some(Load { averages, threads })
}

pub fn uptime_seconds(text: &str) -> Option<f64> {
    text.split_ascii_whitespace().next()?.parse().ok()
}

/// File handles: allocated, allocated but free, and the limit.
pub fn file_handles(text: &str) -> Option<[u64; 3]> {
    numbers(text.split_ascii_whitespace())
        .filter(|(_, count)| *count == 3)
        .map(|(handles, _)| handles)
}

pub fn page_bytes() -> u64 {
    rustix::param::page_size() as u64
}

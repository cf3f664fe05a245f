//! The operating system as a whole, and its processes.

pub mod clock;
pub mod delays;
pub mod namespace;
pub mod os_release;
pub mod pressure;
pub mod process;
#[cfg(test)]
mod tests;
pub mod utmp;

use crate::text::numbers;

/// From /proc/uptime.
pub fn uptime_seconds(text: &str) -> Option<f64> {
    text.split_ascii_whitespace().next()?.parse().ok()
}

/// From /proc/sys/fs/file-nr: allocated, allocated but free, and the limit.
pub fn file_handles(text: &str) -> Option<[u64; 3]> {
    numbers(text.split_ascii_whitespace())
        .filter(|(_, count)| *count == 3)
        .map(|(handles, _)| handles)
}

/// The first two numbers of a release such as `6.1.0-59-cloud-amd64`.
pub fn kernel_version(release: &str) -> Option<[u32; 2]> {
    let mut parts = release.split(|c: char| !c.is_ascii_digit());
    Some([parts.next()?.parse().ok()?, parts.next()?.parse().ok()?])
}

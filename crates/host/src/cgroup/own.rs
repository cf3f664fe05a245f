//! The memory of this very process. It is read from the real /proc and /sys, whatever the host root.

use std::fs::read_to_string;
use std::path::Path;

/// Version 1 writes "no limit" as a number near 2^63.
const UNLIMITED: u64 = 1 << 60;

/// The lowest memory limit of this process's cgroup and of those above it, in bytes.
pub fn memory_limit() -> Option<u64> {
    limit_below(Path::new("/sys/fs/cgroup"), &read_to_string("/proc/self/cgroup").ok()?)
}

/// In a container only the end of the path may be mounted, and its root then has the limit.
fn limit_below(mounts: &Path, memberships: &str) -> Option<u64> {
    let mut limits = Vec::new();
    for line in memberships.lines() {
        let mut fields = line.splitn(3, ':').skip(1);
        let (Some(controllers), Some(path)) = (fields.next(), fields.next()) else { continue };
        let (mount, file) = match controllers {
            "" => (mounts.to_owned(), "memory.max"),
            "memory" => (mounts.join("memory"), "memory.limit_in_bytes"),
            _ => continue,
        };
        for cgroup in Path::new(path.trim_start_matches('/')).ancestors() {
            let text = read_to_string(mount.join(cgroup).join(file)).unwrap_or_default();
            limits.extend(text.trim().parse::<u64>());
        }
    }
    limits.into_iter().filter(|limit| *limit < UNLIMITED).min()
}

/// The resident bytes that the kernel cannot drop: all but the pages of mapped files.
pub fn anonymous_memory() -> Option<u64> {
    let text = read_to_string("/proc/self/statm").ok()?;
    let mut pages = text.split(' ').skip(1).map(|field| field.parse::<u64>().ok());
    let resident = pages.next()??;
    let from_files = pages.next()??;
    Some(resident.saturating_sub(from_files) * rustix::param::page_size() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_limit_on_the_way_to_the_root_counts() {
        let mounts = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("pod/memory.max", "300\n"),
            ("pod/agent/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "200\n"),
            ("memory/free/memory.limit_in_bytes", "9223372036854771712\n"),
        ] {
            let path = mounts.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let limit = |memberships| limit_below(mounts.path(), memberships);
        assert_eq!(limit("0::/pod/agent\n"), Some(300));
        assert_eq!(limit("0::/other\n"), None);
        assert_eq!(limit("5:cpu:/pod\n4:memory:/not/mounted\n"), Some(200));
        assert_eq!(limit("4:memory:/free\n"), Some(200));
    }
}

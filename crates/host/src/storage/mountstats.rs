//! /proc/PID/mountstats, for NFS mounts. `procfs` leaves out the transports, and loses the whole
//! file to one line that it does not know.

/// One NFS mount's counters, in the kernel's order.
#[derive(Debug, Default, PartialEq)]
pub struct NfsMount<'a> {
    pub export: &'a str,
    /// With the kernel's escapes.
    pub point: &'a str,
    pub age_seconds: Option<u64>,
    pub events: Vec<u64>,
    pub bytes: Vec<u64>,
    /// With their protocols.
    pub transports: Vec<(&'a str, Vec<u64>)>,
    pub operations: Vec<(&'a str, Vec<u64>)>,
}

pub fn nfs_mounts(text: &str) -> impl Iterator<Item = NfsMount<'_>> {
    let mut lines = text.lines().peekable();
    std::iter::from_fn(move || {
        let mut mount = lines.find_map(heading)?;
        let mut has_operations = false;
        while let Some(line) = lines.next_if(|line| !line.starts_with("device ")) {
            has_operations |= line.trim() == "per-op statistics";
            let Some((key, rest)) = line.trim().split_once(':') else { continue };
            let mut words = rest.split_ascii_whitespace();
            let protocol = if key == "xprt" { words.next().unwrap_or_default() } else { "" };
            let numbers = Vec::from_iter(words.map_while(|word| word.parse().ok()));
            match key {
                _ if has_operations => mount.operations.push((key, numbers)),
                "age" => mount.age_seconds = numbers.first().copied(),
                "events" => mount.events = numbers,
                "bytes" => mount.bytes = numbers,
                "xprt" => mount.transports.push((protocol, numbers)),
                _ => {}
            }
        }
        Some(mount)
    })
}

fn heading(line: &str) -> Option<NfsMount<'_>> {
    let (export, rest) = line.strip_prefix("device ")?.split_once(" mounted on ")?;
    let (point, kind) = rest.split_once(" with fstype ")?;
    let is_nfs = kind.starts_with("nfs") && kind.contains("statvers=");
    is_nfs.then(|| NfsMount { export, point, ..NfsMount::default() })
}

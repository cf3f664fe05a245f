//! /proc/diskstats.

use crate::text::numbers;

/// The kernel counts in these whatever a disk's own sectors are.
pub const SECTOR_BYTES: u64 = 512;

/// Counters of one kind of I/O: reads, writes or discards.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Transfers {
    pub operations: u64,
    pub merged: u64,
    pub sectors: u64,
    pub millis: u64,
}

impl Transfers {
    pub fn bytes(&self) -> u64 {
        self.sectors.wrapping_mul(SECTOR_BYTES)
    }
}

/// The counters of one disk or partition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Disk<'a> {
    pub major: &'a str,
    pub minor: &'a str,
    pub name: &'a str,
    pub reads: Transfers,
    pub writes: Transfers,
    pub in_progress: u64,
    pub busy_millis: u64,
    pub weighted_millis: u64,
    /// Since Linux 4.18.
    pub discards: Option<Transfers>,
    /// Requests and their milliseconds, since Linux 5.5.
    pub flushes: Option<[u64; 2]>,
}

pub fn disks(text: &str) -> impl Iterator<Item = Disk<'_>> {
    text.lines().filter_map(|line| {
        let mut words = line.split_ascii_whitespace();
        let major = words.next()?;
        let minor = words.next()?;
        let name = words.next()?;
        let (columns, count) = numbers::<17>(words)?;
        let transfers = |at: usize| Transfers {
            operations: columns[at],
            merged: columns[at + 1],
            sectors: columns[at + 2],
            millis: columns[at + 3],
        };
        (count >= 11).then(|| Disk {
            major,
            minor,
            name,
            reads: transfers(0),
            writes: transfers(4),
            in_progress: columns[8],
            busy_millis: columns[9],
            weighted_millis: columns[10],
            discards: (count >= 15).then(|| transfers(11)),
            flushes: (count >= 17).then_some([columns[15], columns[16]]),
        })
    })
}

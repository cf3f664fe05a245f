//! Delay accounting, from the kernel's taskstats.

use std::io;

use crate::netlink::{Family, attribute, bytes_at, find};

// From linux/taskstats.h.
const GET: u8 = 1;
const THREAD_GROUP: u16 = 2;
const STATS: u16 = 3;
const OF_THREAD_GROUP: u16 = 5;
/// Where `struct taskstats` has the four totals. It only ever grows at its end.
const OFFSETS: [usize; 4] = [24, 40, 56, 320];

/// A netlink connection to taskstats.
pub struct Delays {
    family: Family,
}

impl Delays {
    pub fn open() -> io::Result<Self> {
        Family::open("TASKSTATS").map(|family| Self { family })
    }

    /// Nanoseconds that a process has waited for a processor, block I/O, swapping in and reclaim.
    /// It needs CAP_NET_ADMIN.
    pub fn of(&mut self, pid: u32) -> io::Result<[u64; 4]> {
        let mut totals = [0; 4];
        self.family.ask(GET, false, &attribute(THREAD_GROUP, &pid.to_ne_bytes()), |answer| {
            let stats = find(answer, OF_THREAD_GROUP).and_then(|group| find(group, STATS));
            let total = |offset| bytes_at(stats?, offset).map(u64::from_ne_bytes);
            totals = OFFSETS.map(|offset| total(offset).unwrap_or(0));
        })?;
        Ok(totals)
    }
}

//! /proc/stat.

use crate::text::numbers;

/// Ticks of one processor, indexed by the constants below.
pub type Ticks = [u64; 10];

pub const USER: usize = 0;
pub const NICE: usize = 1;
pub const IDLE: usize = 3;
pub const IO_WAIT: usize = 4;
/// Included in [`USER`].
pub const GUEST: usize = 8;
/// Included in [`NICE`].
pub const GUEST_NICE: usize = 9;

/// The kernel's USER_HZ, which is the same on every architecture that Linux still has.
pub const TICKS_PER_SECOND: u64 = 100;

/// Each online processor's number and ticks; the sum of all comes first, with an empty number.
pub fn cpus(text: &str) -> impl Iterator<Item = (&str, Ticks)> {
    text.lines().filter_map(|line| {
        let (number, ticks) = line.strip_prefix("cpu")?.split_once(' ')?;
        let (ticks, count) = numbers(ticks.split_ascii_whitespace())?;
        (count > IDLE && number.bytes().all(|byte| byte.is_ascii_digit()))
            .then_some((number, ticks))
    })
}

/// The other lines, such as `ctxt` and `btime`, each with its first number.
pub fn totals(text: &str) -> impl Iterator<Item = (&str, u64)> {
    text.lines().filter(|line| !line.starts_with("cpu")).filter_map(|line| {
        let mut words = line.split_ascii_whitespace();
        Some((words.next()?, words.next()?.parse().ok()?))
    })
}

//! Interrupts, the scheduler, memory and ZFS in /proc.

use std::str::SplitAsciiWhitespace;

use crate::text::numbers;

/// A row of /proc/interrupts or /proc/softirqs.
#[derive(Clone, Debug)]
pub struct Interrupt<'a> {
    pub name: &'a str,
    /// The online processors, such as `CPU0`.
    header: &'a str,
    counts: &'a str,
    /// The controller and devices, or a description.
    pub about: &'a str,
}

impl<'a> Interrupt<'a> {
    /// By the processor's number. `ERR` and `MIS` have one count for the whole machine.
    pub fn counts(&self) -> impl Iterator<Item = (&'a str, u64)> + use<'a> {
        let cpus = self.header.split_ascii_whitespace().map(|cpu| cpu.trim_start_matches("CPU"));
        cpus.zip(self.counts.split_ascii_whitespace().map_while(|count| count.parse().ok()))
    }
}

pub fn interrupts(text: &str) -> impl Iterator<Item = Interrupt<'_>> {
    let mut lines = text.lines();
    let header = lines.next().unwrap_or_default();
    let cpus = header.split_ascii_whitespace().count();
    lines.filter_map(move |line| {
        let (name, counts) = line.split_once(':')?;
        let skip_count = |rest: &'_ str| {
            rest.trim_ascii_start().trim_start_matches(|c: char| c.is_ascii_digit()).len()
        };
        let about = (0..cpus).fold(counts, |rest, _| &rest[rest.len() - skip_count(rest)..]);
        Some(Interrupt { name: name.trim_ascii(), header, counts, about: about.trim_ascii() })
    })
}

/// /proc/buddyinfo: node, zone, and the free blocks of each order.
pub fn free_blocks(text: &str) -> impl Iterator<Item = (&str, &str, impl Iterator<Item = u64>)> {
    text.lines().filter_map(|line| {
        let mut words = line.split_ascii_whitespace();
        let node = words.nth(1)?.strip_suffix(',')?;
        let zone = words.nth(1)?;
        Some((node, zone, words.map_while(|count| count.parse().ok())))
    })
}

/// /proc/schedstat: each processor's nanoseconds of running and of waiting, and its time slices.
pub fn schedules(text: &str) -> impl Iterator<Item = (&str, [u64; 3])> {
    text.lines().filter_map(|line| {
        let (cpu, rest) = line.strip_prefix("cpu")?.split_once(' ')?;
        let (columns, count) = numbers(rest.split_ascii_whitespace().skip(6))?;
        (count == 3).then_some((cpu, columns))
    })
}

/// A file of /proc/pressure: `some` or `full`, with its total in microseconds.
pub fn stalls(text: &str) -> impl Iterator<Item = (&str, u64)> {
    text.lines().filter_map(|line| {
        Some((line.split_once(' ')?.0, line.rsplit_once("total=")?.1.parse().ok()?))
    })
}

/// Lines of a name and numbers, as in /proc/net/rpc/nfs and XFS's statistics.
pub fn rows(text: &str) -> impl Iterator<Item = (&str, impl Iterator<Item = u64> + Clone)> {
    text.lines().filter_map(|line| {
        let mut words = line.split_ascii_whitespace();
        Some((words.next()?, words.map_while(|word| word.parse().ok())))
    })
}

/// A ZFS file with the columns name, type and data: each name with its data.
pub fn kstats(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.lines().skip(2).filter_map(|line| {
        let (name, rest) = line.split_once(' ')?;
        Some((name, rest.trim_ascii_start().split_once(' ')?.1.trim_ascii()))
    })
}

/// The named column of a table with a header line, as in /proc/sysvipc.
pub fn column<'a>(text: &'a str, name: &str) -> impl Iterator<Item = u64> + use<'a> {
    let mut lines = text.lines().map(str::split_ascii_whitespace);
    let index = lines.next().and_then(|mut header| header.position(|column| column == name));
    lines.filter_map(move |mut words: SplitAsciiWhitespace| words.nth(index?)?.parse().ok())
}

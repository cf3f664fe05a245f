//! /proc/schedstat.

use crate::text::numbers;

/// Each processor's nanoseconds of running and of waiting, and its time slices.
pub fn schedules(text: &str) -> impl Iterator<Item = (&str, [u64; 3])> {
    text.lines().filter_map(|line| {
        let (cpu, rest) = line.strip_prefix("cpu")?.split_once(' ')?;
        let (columns, count) = numbers(rest.split_ascii_whitespace().skip(6))?;
        (count == 3).then_some((cpu, columns))
    })
}

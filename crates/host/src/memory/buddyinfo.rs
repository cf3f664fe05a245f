//! /proc/buddyinfo.

/// Each node and zone, with its free blocks of each order.
pub fn free_blocks(text: &str) -> impl Iterator<Item = (&str, &str, impl Iterator<Item = u64>)> {
    text.lines().filter_map(|line| {
        let mut words = line.split_ascii_whitespace();
        let node = words.nth(1)?.strip_suffix(',')?;
        let zone = words.nth(1)?;
        Some((node, zone, words.map_while(|count| count.parse().ok())))
    })
}

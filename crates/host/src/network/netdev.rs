//! /proc/net/dev.

use crate::text::numbers;

/// Indexes into both directions' counters.
pub const BYTES: usize = 0;
pub const PACKETS: usize = 1;
pub const ERRORS: usize = 2;
pub const DROPPED: usize = 3;

/// The counters of one network interface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interface<'a> {
    pub name: &'a str,
    /// Bytes, packets, errors, dropped, fifo, frame, compressed, multicast.
    pub received: [u64; 8],
    /// Bytes, packets, errors, dropped, fifo, collisions, carrier, compressed.
    pub sent: [u64; 8],
}

pub fn interfaces(text: &str) -> impl Iterator<Item = Interface<'_>> {
    text.lines().filter_map(|line| {
        // An alias has a colon in its name, and old kernels leave no blank after the last one.
        let (name, counters) = line.rsplit_once(':')?;
        let mut words = counters.split_ascii_whitespace();
        let (received, _) = numbers(&mut words)?;
        let (sent, count) = numbers(&mut words)?;
        (count == 8).then_some(Interface { name: name.trim_ascii(), received, sent })
    })
}

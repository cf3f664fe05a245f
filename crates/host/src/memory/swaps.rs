//! /proc/swaps.

use std::borrow::Cow;

use crate::text::unescape;

/// A swap partition or file.
#[derive(Clone, Debug, PartialEq)]
pub struct SwapDevice<'a> {
    pub path: Cow<'a, str>,
    pub size_bytes: u64,
    pub used_bytes: u64,
}

pub fn swap_devices(swaps: &str) -> impl Iterator<Item = SwapDevice<'_>> {
    swaps.lines().skip(1).filter_map(|line| {
        let mut words = line.split_ascii_whitespace();
        let path = words.next()?;
        let path = if path.contains('\\') {
            unescape(path.as_bytes()).to_string_lossy().into_owned().into()
        } else {
            path.into()
        };
        let mut bytes = words.skip(1).map(|word| word.parse::<u64>().ok()?.checked_mul(1024));
        Some(SwapDevice { path, size_bytes: bytes.next()??, used_bytes: bytes.next()?? })
    })
}

//! Pieces that the kernel's text formats share.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;

/// The next `N` words as numbers, with zero for those that an older kernel does not have, and
/// how many there were. `None` if one is not a number.
pub fn numbers<'a, const N: usize>(
    words: impl Iterator<Item = &'a str>,
) -> Option<([u64; N], usize)> {
    let mut numbers = [0; N];
    let mut count = 0;
    for (number, word) in numbers.iter_mut().zip(words) {
        *number = word.parse().ok()?;
        count += 1;
    }
    Some((numbers, count))
}

/// Lines of a name and a number, as in /proc/vmstat.
pub fn pairs(text: &str) -> impl Iterator<Item = (&str, u64)> {
    text.lines().filter_map(|line| {
        let (name, number) = line.split_at(line.bytes().position(|byte| byte == b' ')?);
        Some((name, number.trim_ascii().parse().ok()?))
    })
}

/// Lines of a name and numbers, as in /proc/net/rpc/nfs and XFS's statistics.
pub fn rows(text: &str) -> impl Iterator<Item = (&str, impl Iterator<Item = u64> + Clone)> {
    text.lines().filter_map(|line| {
        let mut words = line.split_ascii_whitespace();
        Some((words.next()?, words.map_while(|word| word.parse().ok())))
    })
}

/// The named column of a table with a header line, as in /proc/sysvipc. `procfs` reads only
/// `shm` there, and refuses it if an owner's ID is above 65,535.
pub fn column<'a>(text: &'a str, name: &str) -> impl Iterator<Item = u64> + use<'a> {
    let mut lines = text.lines().map(str::split_ascii_whitespace);
    let index = lines.next().and_then(|mut header| header.position(|column| column == name));
    lines.filter_map(move |mut words| words.nth(index?)?.parse().ok())
}

/// The number that a text starts with: decimal, or hexadecimal after `0x`.
pub fn number(text: &str) -> Option<f64> {
    let word = text.split_ascii_whitespace().next()?.trim_end_matches(':');
    match word.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16).ok().map(|number| number as f64),
        None => word.parse().ok(),
    }
}

/// `8:16` as a major and a minor number.
pub fn device_number(word: &str) -> Option<(u32, u32)> {
    let (major, minor) = word.split_once(':')?;
    Some((major.parse().ok()?, minor.parse().ok()?))
}

/// The processors in a list such as `1,3-5`. Linux has at most 8,192.
pub fn cpu_list(text: &str) -> impl Iterator<Item = u16> {
    let range = |part: &str| {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        Some(first.parse().ok()?..=last.parse().ok()?)
    };
    text.trim().split(',').filter_map(range).flatten().take(8192)
}

/// Decodes the `\040` escapes that keep blanks out of a path.
pub fn unescape(field: &[u8]) -> OsString {
    let mut bytes = Vec::with_capacity(field.len());
    let mut rest = field;
    loop {
        rest = match rest {
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', rest @ ..] => {
                bytes.push((a - b'0') << 6 | (b - b'0') << 3 | (c - b'0'));
                rest
            }
            [byte, rest @ ..] => {
                bytes.push(*byte);
                rest
            }
            [] => return OsString::from_vec(bytes),
        }
    }
}

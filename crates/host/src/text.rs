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

//! The files of /proc/spl/kstat/zfs.

/// A file with the columns name, type and data: each name with its data.
pub fn kstats(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.lines().skip(2).filter_map(|line| {
        let (name, rest) = line.split_once(' ')?;
        let (_type, data) = rest.trim_ascii_start().split_once(' ')?;
        Some((name, data.trim_ascii()))
    })
}

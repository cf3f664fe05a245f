//! The files of /proc/pressure.

/// `some` or `full`, with its total in microseconds.
pub fn stalls(text: &str) -> impl Iterator<Item = (&str, u64)> {
    text.lines().filter_map(|line| {
        let (extent, _) = line.split_once(' ')?;
        let (_, total) = line.rsplit_once("total=")?;
        Some((extent, total.parse().ok()?))
    })
}

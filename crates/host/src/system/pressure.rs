//! The files of /proc/pressure.

/// `some` or `full`, with its total in microseconds.
pub fn stalls(text: &str) -> impl Iterator<Item = (&str, u64)> {
    text.lines().filter_map(|line| {
        Some((line.split_once(' ')?.0, line.rsplit_once("total=")?.1.parse().ok()?))
    })
}

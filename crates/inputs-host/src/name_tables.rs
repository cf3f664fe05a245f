//! Tables of names, written as words in one string.

/// The words of a table. `file=name` is a file with its metric's name; `file` alone is both.
pub fn renamed(table: &str) -> impl Iterator<Item = (&str, &str)> {
    table.split_ascii_whitespace().map(|word| word.split_once('=').unwrap_or((word, word)))
}

/// Columns with the words of `names`, but for those called `-`.
pub fn named<T>(names: &str, columns: impl Iterator<Item = T>) -> impl Iterator<Item = (&str, T)> {
    names.split_ascii_whitespace().zip(columns).filter(|(name, _)| *name != "-")
}

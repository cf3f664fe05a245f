//! An output's spool, read as the manual describes it.

use std::fs;
use std::path::{Path, PathBuf};

const HEADER: usize = 16;

/// The files in one output's spool directory, oldest first.
pub fn files(directory: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    let mut files: Vec<_> = entries.map(|file| file.path()).collect();
    files.sort();
    files
}

/// The number of samples in each whole record of a file that is not marked as acknowledged.
pub fn waiting_records(file: &Path) -> Vec<u64> {
    let bytes = fs::read(file).unwrap_or_default();
    let word = |at: usize| Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?));
    let mut records = Vec::new();
    let mut at = HEADER + word(8).unwrap_or(0) as usize;
    while let Some((length, samples)) = word(at + 4).zip(word(at + 8)) {
        at += 12 + length as usize;
        records.extend((at <= bytes.len()).then_some(u64::from(samples)));
    }
    records
}

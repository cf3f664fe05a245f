//! The files of one queue. Every call here blocks.
//!
//! - A file holds one chunk, and is named by its number in 16 hex digits. Numbers only grow.
//! - It starts with the version (1), `PLSPOOL`, and as little-endian `u32` the offset of the first
//!   record that is not yet acknowledged, then that offset's complement. Records follow.
//! - Records are only ever appended. The first that is cut short or fails its checksum ends the
//!   file; those before it, and all other files, stand.
//! - A stale or damaged offset repeats messages, and never skips one.

use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use tracing::warn;

use super::record;

const VERSION: u8 = 1;
const MAGIC: &[u8; 7] = b"PLSPOOL";
pub const HEAD: usize = 16;
/// More than a chunk with the largest message in it.
const MAX_FILE: u64 = 64 << 20;

/// The open directory of one queue's files.
pub struct Spool {
    directory: PathBuf,
    /// Locked, so that two agents with one state directory do not send each other's files.
    handle: File,
}

/// A file that an earlier run left.
#[derive(Debug, PartialEq)]
pub struct Found {
    pub file: u64,
    /// The bytes of its intact records.
    pub length: usize,
    /// The bytes of those that have been acknowledged or given up.
    pub settled: usize,
    pub samples: u64,
}

/// What [`Spool::open`] has found in the directory.
#[derive(Debug, Default)]
pub struct Recovered {
    /// Oldest first.
    pub files: Vec<Found>,
    pub next_file: u64,
    /// Samples in damaged tails, as far as they can be counted.
    pub lost: u64,
}

/// Records to append to a file, which has `offset` bytes of them already.
pub struct Save {
    pub file: u64,
    pub offset: usize,
    pub records: Vec<u8>,
    pub settled: usize,
}

impl Spool {
    pub fn open(directory: &Path) -> io::Result<(Self, Recovered)> {
        create_directory(directory)?;
        let spool = Self { directory: directory.to_owned(), handle: File::open(directory)? };
        if let Err(fs::TryLockError::WouldBlock) = spool.handle.try_lock() {
            return Err(io::Error::new(io::ErrorKind::WouldBlock, "another agent is using it"));
        }
        let file_number = |entry: io::Result<fs::DirEntry>| {
            u64::from_str_radix(entry.ok()?.file_name().to_str()?.strip_suffix(".spool")?, 16).ok()
        };
        let mut files: Vec<_> = fs::read_dir(directory)?.filter_map(file_number).collect();
        files.sort_unstable();
        let next_file = files.last().map_or(0, |last| last.saturating_add(1));
        let mut recovered = Recovered { next_file, ..Recovered::default() };
        files.into_iter().for_each(|file| spool.recover(file, &mut recovered));
        Ok((spool, recovered))
    }

    fn recover(&self, file: u64, recovered: &mut Recovered) {
        let path = self.path(file);
        let content = match self.read(file) {
            Ok(content) => content,
            Err(error) => return warn!("{} is left unsent: {error}", path.display()),
        };
        let records = content.get(HEAD..).unwrap_or_default();
        let length = intact_length(records);
        if length < records.len() {
            let bytes = records.len() - length;
            warn!("{} is damaged; its last {bytes} bytes are lost", path.display());
            let damaged_samples =
                record::all(&records[length..]).map(|record| record.samples.min(1 << 16));
            recovered.lost += damaged_samples.map(u64::from).sum::<u64>().max(1);
        }
        let offset = record::u32_at(&content, 8);
        let complement = record::u32_at(&content, 12);
        let settled = offset.filter(|offset| Some(!offset) == complement).unwrap_or(0) as usize;
        match records.get(settled..length).filter(|unsent| !unsent.is_empty()) {
            Some(unsent) => recovered.files.push(Found {
                file,
                length,
                settled,
                samples: record::samples(unsent),
            }),
            None => self.remove(file),
        }
    }

    fn path(&self, file: u64) -> PathBuf {
        self.directory.join(format!("{file:016x}.spool"))
    }

    fn read(&self, file: u64) -> io::Result<Vec<u8>> {
        if fs::metadata(self.path(file))?.len() > MAX_FILE {
            return Err(io::Error::other("it is too large for a spool file"));
        }
        let content = fs::read(self.path(file))?;
        if content.get(1..8) == Some(MAGIC) && content[0] != VERSION {
            return Err(io::Error::other("it was written by a later version"));
        }
        Ok(content)
    }

    /// The intact records of a file.
    pub fn load(&self, file: u64) -> io::Result<Vec<u8>> {
        let mut content = self.read(file)?;
        content.drain(..HEAD.min(content.len()));
        content.truncate(intact_length(&content));
        Ok(content)
    }

    /// Returns once the records would survive a power cut.
    pub fn save(&self, save: &Save) -> io::Result<()> {
        let mut checksummed = Vec::with_capacity(save.records.len());
        for record in record::all(&save.records) {
            checksummed.extend(record.checksum().to_le_bytes());
            checksummed.extend_from_slice(&record.whole()[4..]);
        }
        let settled = (save.settled as u32).to_le_bytes();
        let complement = (!(save.settled as u32)).to_le_bytes();
        let is_new = save.offset == 0;
        if is_new {
            // Someone may have removed it to free disk space.
            create_directory(&self.directory)?;
        }
        let file =
            File::options().write(true).create(is_new).mode(0o600).open(self.path(save.file));
        let file = match file {
            // The file was removed. Its records are counted as dropped when it is loaded.
            Err(error) if error.kind() == io::ErrorKind::NotFound && !is_new => return Ok(()),
            opened => opened?,
        };
        file.write_all_at(&[&[VERSION][..], MAGIC, &settled, &complement].concat(), 0)?;
        file.write_all_at(&checksummed, (HEAD + save.offset) as u64)?;
        file.sync_data()?;
        if is_new { self.handle.sync_all() } else { Ok(()) }
    }

    /// A file that cannot be removed is only sent again after a restart.
    pub fn remove(&self, file: u64) {
        let _ = fs::remove_file(self.path(file));
    }

    /// Removes the directory, if nothing is left in it.
    pub fn remove_directory(&self) {
        let _ = fs::remove_dir(&self.directory);
    }
}

fn create_directory(directory: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(directory)
}

fn intact_length(records: &[u8]) -> usize {
    record::all(records)
        .take_while(|record| record.is_intact())
        .map(|record| record.whole().len())
        .sum()
}

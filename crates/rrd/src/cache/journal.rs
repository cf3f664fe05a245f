//! The journal: text files named and written as rrdcached's, so either daemon replays the other's.
//!
//! Ours begin with the line `pollard-journal 1`. Then come `update NAME VALUE...` and
//! `forget NAME`. A last line with no line feed was cut off by a crash, and was never acknowledged.
//! rrdcached's `wrote` is not needed, since a file knows its last update.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::protocol::{next_field, push_field};
use crate::{Error, Result, Time};

const PREFIX: &str = "rrd.journal.";
const FORMAT: &str = "pollard-journal";
const VERSION: &str = "1";
/// A new file is begun after this many bytes of new records.
const MAX_GROWTH: u64 = 256 << 20;
/// The longest line that is replayed: more than one file can have pending.
const MAX_LINE: u64 = 32 << 20;
/// Records are written once this many bytes wait, even before a commit.
const MAX_BUFFER: usize = 256 << 10;
/// Milliseconds that an old file is kept, by when the kernel has written back what it covers.
const LINGER: u64 = 60_000;

/// One line of the journal.
pub(super) struct Record<'a> {
    pub path: Cow<'a, str>,
    /// `None` is `forget`.
    pub updates: Option<&'a str>,
}

/// The journal's directory, and the file that is being written.
pub(super) struct Journal {
    directory: PathBuf,
    /// Keeps a second process out.
    _lock: File,
    sync: bool,
    /// Oldest first, each with the time from which it may be removed.
    files: Vec<(PathBuf, u64)>,
    current: Option<Arc<File>>,
    length: u64,
    rotate_at_length: u64,
    buffer: Vec<u8>,
    pub total: u64,
    /// Why records are missing. It lasts until a new file has been begun.
    pub failure: Option<String>,
}

impl Journal {
    pub fn open(directory: &Path, sync: bool) -> Result<Self> {
        let failed = |cause| Error::io("opening", &directory.to_string_lossy(), cause);
        let lock = File::open(directory).map_err(failed)?;
        if let Err(std::fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(failed(io::Error::new(
                io::ErrorKind::WouldBlock,
                "another process uses this journal",
            )));
        }
        let mut files = Vec::new();
        for entry in std::fs::read_dir(directory).map_err(failed)? {
            let entry = entry.map_err(failed)?;
            if entry.file_name().to_string_lossy().starts_with(PREFIX) {
                files.push((entry.path(), u64::MAX));
            }
        }
        files.sort();
        Ok(Self {
            directory: directory.into(),
            _lock: lock,
            sync,
            files,
            current: None,
            length: 0,
            rotate_at_length: u64::MAX,
            buffer: Vec::new(),
            total: 0,
            failure: None,
        })
    }

    pub fn replay(&self, mut apply: impl FnMut(Record<'_>) -> Result<()>) -> Result<()> {
        for (path, _) in &self.files {
            let failed = |cause| Error::io("reading", &path.to_string_lossy(), cause);
            let mut reader = BufReader::new(File::open(path).map_err(failed)?);
            let mut line = Vec::new();
            let mut damaged = 0;
            while (&mut reader).take(MAX_LINE).read_until(b'\n', &mut line).map_err(failed)? > 0 {
                let mut rest = line
                    .strip_suffix(b"\n")
                    .map_or("wrote", |line| str::from_utf8(line).unwrap_or_default());
                match (next_field(&mut rest).as_deref(), next_field(&mut rest)) {
                    (Some("update"), Some(path)) => apply(Record { path, updates: Some(rest) })?,
                    (Some("forget"), Some(path)) => apply(Record { path, updates: None })?,
                    (Some(FORMAT), Some(version)) if version != VERSION => {
                        return Err(failed(io::Error::other("a newer Pollard wrote this journal")));
                    }
                    (Some("wrote" | FORMAT), _) => {}
                    _ => damaged += 1,
                }
                line.clear();
            }
            if damaged > 0 {
                tracing::warn!("passed over {damaged} damaged lines in {}", path.display());
            }
        }
        Ok(())
    }

    /// `updates` each begin with a space.
    pub fn record(&mut self, verb: &str, name: &str, updates: &str) {
        self.buffer.extend_from_slice(verb.as_bytes());
        self.buffer.push(b' ');
        push_field(&mut self.buffer, name);
        self.buffer.extend_from_slice(updates.as_bytes());
        self.buffer.push(b'\n');
        if self.buffer.len() >= MAX_BUFFER {
            self.write();
        }
    }

    fn write(&mut self) {
        if let Some(file) = self.current.as_ref().filter(|_| !self.buffer.is_empty()) {
            match file.write_all_at(&self.buffer, self.length) {
                Ok(()) => {
                    self.length += self.buffer.len() as u64;
                    self.total += self.buffer.len() as u64;
                }
                Err(cause) => self.fail(&cause),
            }
        }
        self.buffer.clear();
    }

    fn fail(&mut self, cause: &io::Error) {
        let reason = format!("cannot write the journal in {}: {cause}", self.directory.display());
        if self.failure.is_none() {
            tracing::warn!("{reason}; updates go straight to their files");
        }
        self.failure = Some(reason);
        self.current = None;
    }

    /// Hands the records to the kernel. Returns the file if it must be synced as well.
    pub fn flush(&mut self) -> io::Result<Option<Arc<File>>> {
        self.write();
        match &self.current {
            Some(file) => Ok(self.sync.then(|| Arc::clone(file))),
            None => Err(io::Error::other(self.failure.clone().unwrap_or_default())),
        }
    }

    pub fn is_long(&self) -> bool {
        self.current.is_some() && self.length > self.rotate_at_length
    }

    /// Begins a new file with all that is pending. If that works, the older files may go.
    pub fn rotate<'a>(&mut self, now: u64, pending: impl Iterator<Item = (&'a str, &'a str)>) {
        self.write();
        let path = self.next_path();
        match File::options().write(true).create_new(true).mode(0o600).open(&path) {
            Ok(file) => {
                self.current = Some(Arc::new(file));
                self.length = 0;
            }
            Err(cause) => self.fail(&cause),
        }
        self.buffer.extend_from_slice(format!("{FORMAT} {VERSION}\n").as_bytes());
        let carried = pending.map(|(name, updates)| self.record("update", name, updates)).count();
        self.write();
        if self.sync
            && let Err(cause) =
                File::open(&self.directory).and_then(|directory| directory.sync_all())
        {
            self.fail(&cause);
        }
        // With nothing pending they may go anyway, which is how a full disk gets room again.
        if self.current.is_some() || carried == 0 {
            self.files
                .iter_mut()
                .for_each(|(_, removable)| *removable = (now + LINGER).min(*removable));
        }
        if self.current.is_some() {
            self.files.push((path, u64::MAX));
            self.rotate_at_length = self.length + MAX_GROWTH;
            self.failure = None;
        } else {
            let _ = std::fs::remove_file(path);
        }
    }

    /// Named for the time, and after every other file even if the clock went back.
    fn next_path(&self) -> PathBuf {
        let number = |(path, _): &(PathBuf, u64)| {
            path.file_name()?.to_str()?[PREFIX.len()..].replace('.', "").parse::<i64>().ok()
        };
        let now = Time::now();
        let after =
            self.files.iter().filter_map(number).max().map_or(0, |latest| latest.saturating_add(1));
        let micros = after.max(now.seconds * 1_000_000 + i64::from(now.micros));
        self.directory.join(format!("{PREFIX}{:010}.{:06}", micros / 1_000_000, micros % 1_000_000))
    }

    /// When the oldest file may be removed.
    pub fn retire_at(&self) -> u64 {
        self.files.first().map_or(u64::MAX, |(_, removable)| *removable)
    }

    /// Gives up the files that may be removed.
    pub fn retire(&mut self, now: u64) -> Vec<PathBuf> {
        self.files
            .extract_if(.., |(_, removable)| *removable <= now)
            .map(|(path, _)| path)
            .collect()
    }

    pub fn remove(self) {
        self.files.iter().for_each(|(path, _)| drop(std::fs::remove_file(path)));
    }
}

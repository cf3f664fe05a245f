//! A write cache with a journal: updates are checked at once, and written to their file later.
//!
//! - An update is in memory until its file has it, and with a journal also in the journal once
//!   [`Cache::commit`] returns. Acknowledge it only then.
//! - A replayed update that is not after its file's last one is passed over, so replaying too much
//!   is harmless.
//! - Each new journal file begins with all that is pending, so older ones can go.
//! - One thread at a time writes a file, and never while it holds the cache's lock.

mod entry;
mod journal;
mod receive;
mod redo;
mod table;
#[cfg(test)]
mod tests;
mod writer;

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use crate::{Directory, Error, Image, Result};
use journal::Journal;
use redo::Redo;
use table::Table;

/// When the cache writes its files, and where it keeps its journal.
#[derive(Clone, Debug)]
pub struct Options {
    /// A file is written this long after its oldest pending update came, at random in the range.
    pub delay: RangeInclusive<Duration>,
    /// Keeps the delay below the time since the start, so that the first values show soon.
    pub ramp_up: bool,
    /// The most files written each second. Flushes are not limited.
    pub writes_per_second: Option<f64>,
    /// Threads that write files.
    pub writers: usize,
    /// Beyond this many pending bytes, an update waits until its file is written.
    pub max_bytes: usize,
    /// A file's memory grows by at least this many updates at a time.
    pub growth: usize,
    /// How often idle files are forgotten and a new journal file is begun.
    pub sweep: Duration,
    /// The journal's directory, which must exist.
    pub journal: Option<PathBuf>,
    /// Makes [`Cache::commit`] wait for the disk, so that updates survive a power loss too.
    pub sync: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            delay: Duration::from_secs(300)..=Duration::from_secs(300),
            ramp_up: false,
            writes_per_second: None,
            writers: 1,
            max_bytes: 256 << 20,
            growth: 1,
            sweep: Duration::from_secs(3600),
            journal: None,
            sync: false,
        }
    }
}

/// Counts since the start, and the present size.
#[derive(Clone, Debug, Default)]
pub struct Stats {
    /// Files that are due and wait for a writer.
    pub queue_length: u64,
    pub files: u64,
    pub pending_bytes: u64,
    pub files_written: u64,
    pub updates_written: u64,
    /// Accepted, but their file was then removed, damaged or changed.
    pub updates_dropped: u64,
    pub journal_bytes: u64,
    pub journal_rotations: u64,
    /// Why a file or the journal cannot be written just now.
    pub failure: Option<String>,
}

/// The cache for the files of one directory. Dropping it stops its threads, and writes nothing:
/// see [`Cache::close`].
pub struct Cache {
    shared: Arc<Shared>,
    writers: Mutex<Vec<JoinHandle<()>>>,
}

struct Shared {
    directory: Directory,
    options: Options,
    table: Mutex<Table>,
    /// Something is due sooner than the writers expect.
    work: Condvar,
    /// A file is no longer being written.
    written: Condvar,
    redo: Option<Redo>,
}

impl Cache {
    /// Replays the journal, its own or one that rrdcached left, and starts the writers.
    pub fn start(directory: Directory, options: Options) -> Result<Self> {
        let journal =
            options.journal.as_deref().map(|path| Journal::open(path, options.sync)).transpose()?;
        let redo =
            options.journal.as_deref().map(|path| Redo::recover(path, &directory)).transpose()?;
        let table = Mutex::new(Table::new(&options));
        let shared = Arc::new(Shared {
            directory,
            options,
            table,
            work: Condvar::new(),
            written: Condvar::new(),
            redo,
        });
        if let Some(journal) = journal {
            let mut unusable = Default::default();
            journal.replay(|record| shared.replay(record, &mut unusable))?;
            let mut table = shared.table.lock();
            table.journal = Some(journal);
            table.rotate();
            table.hurry();
        }
        let cache = Self { shared, writers: Mutex::default() };
        for _ in 0..cache.shared.options.writers.max(1) {
            let shared = Arc::clone(&cache.shared);
            let writer = std::thread::Builder::new()
                .name("rrd-writer".into())
                .spawn(move || shared.run_writer());
            cache
                .writers
                .lock()
                .push(writer.map_err(|cause| Error::io("starting", "rrd-writer", cause))?);
        }
        Ok(cache)
    }

    pub fn directory(&self) -> &Directory {
        &self.shared.directory
    }

    /// Writes a file's pending updates now, unless it is suspended. Returns whether the cache
    /// knows the file.
    pub fn flush(&self, path: &str) -> Result<bool> {
        self.shared.flush(&self.directory().name(path)?)
    }

    /// Makes every file due, and returns at once.
    pub fn flush_all(&self) {
        self.shared.table.lock().hurry();
        self.shared.work.notify_all();
    }

    /// Writes every file that is not suspended, and returns the first failure.
    pub fn drain(&self) -> Result<()> {
        self.flush_all();
        self.shared.drain()
    }

    /// Drops a file's pending updates. Returns whether the cache knew the file.
    pub fn forget(&self, path: &str) -> Result<bool> {
        Ok(self.shared.forget(&self.directory().name(path)?))
    }

    /// Writes a new file. Updates that were pending for one it replaces are dropped.
    pub fn create(&self, path: &str, image: &Image, overwrite: bool) -> Result<()> {
        self.directory().save(path, image, overwrite)?;
        self.forget(path).map(drop)
    }

    /// A file's pending updates, oldest first, if the cache knows the file.
    pub fn pending(&self, path: &str) -> Result<Option<Vec<String>>> {
        let name = self.directory().name(path)?;
        let table = self.shared.table.lock();
        Ok(table
            .entries
            .get(&*name)
            .map(|entry| entry.pending.split_whitespace().map(Into::into).collect()))
    }

    /// The time of a file's latest pending update.
    pub fn last_pending(&self, path: &str) -> Result<Option<i64>> {
        let name = self.directory().name(path)?;
        let table = self.shared.table.lock();
        Ok(table
            .entries
            .get(&*name)
            .filter(|entry| !entry.pending.is_empty())
            .map(|entry| entry.last.seconds))
    }

    /// The files that are due, each with the number of its pending updates.
    pub fn queue(&self) -> Vec<(String, usize)> {
        let table = self.shared.table.lock();
        let count = |name: &str| {
            table.entries.get(name).map_or(0, |entry| entry.pending.matches(' ').count())
        };
        table.due().map(|name| (name.to_string(), count(name))).collect()
    }

    /// Holds back or resumes the writing of a file. Returns whether it was suspended before, if
    /// the cache knows the file. When it has suspended a file, no write to it is under way.
    pub fn suspend(&self, path: &str, suspended: bool) -> Result<Option<bool>> {
        let name = self.directory().name(path)?;
        let before = self.shared.idle_table(&name).suspend(&name, suspended);
        self.shared.work.notify_all();
        Ok(before)
    }

    /// As [`Self::suspend`] for every file that the cache knows. Returns how many it changed.
    pub fn suspend_all(&self, suspended: bool) -> usize {
        let names: Vec<Arc<str>> = self.shared.table.lock().entries.keys().cloned().collect();
        names
            .iter()
            .filter(|name| {
                self.suspend(name, suspended).is_ok_and(|before| before == Some(!suspended))
            })
            .count()
    }

    pub fn stats(&self) -> Stats {
        self.shared.table.lock().stats()
    }

    /// Whether [`Self::close`] has been called.
    pub fn is_closed(&self) -> bool {
        self.shared.table.lock().closed
    }

    /// Stops taking updates. With `write`, writes all that is pending, suspended or not, and then
    /// removes the journal; what cannot be written stays in it.
    pub fn close(&self, write: bool) -> Result<()> {
        self.shared.table.lock().closed = true;
        let mut outcome = self.commit();
        if write {
            self.suspend_all(false);
            outcome = self.drain();
        }
        self.stop_writers();
        if write && outcome.is_ok() {
            if self.shared.options.sync {
                self.directory().sync()?;
            }
            self.shared.table.lock().journal.take().into_iter().for_each(Journal::remove);
        }
        outcome
    }

    fn stop_writers(&self) {
        self.shared.table.lock().stopped = true;
        self.shared.work.notify_all();
        for writer in self.writers.lock().drain(..) {
            let _ = writer.join();
        }
    }
}

impl Drop for Cache {
    fn drop(&mut self) {
        self.stop_writers();
    }
}

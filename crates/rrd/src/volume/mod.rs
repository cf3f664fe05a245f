//! A directory of series that come and go: files are made on their first value, and removed when
//! their series has ended. No trouble with one file holds up another.
//!
//! A file that was made here carries a mark in its header. Only such files are ever removed, unless
//! [`Limits::remove_existing`] says otherwise.

mod ledger;
mod spans;
#[cfg(test)]
mod tests;
mod trouble;

use std::path::Path;
use std::time::Duration;

use parking_lot::Mutex;

use crate::cache::{self, Cache};
use crate::error::invalid;
use crate::file::{Lock, patiently};
use crate::{Definition, Directory, Error, Kind, Result, Rrd, Tune};
use ledger::Ledger;
pub use spans::Spans;
use trouble::Troubles;

/// How much a [`Volume`] may hold, and for how long.
#[derive(Clone, Debug, Default)]
pub struct Limits {
    /// A file that has had no update for this long is removed.
    pub retention: Option<Duration>,
    /// The most bytes in all RRD files. Ended series make room, oldest first; failing that, new
    /// series are refused.
    pub max_bytes: Option<u64>,
    /// To make room, a series counts as ended after five heartbeats, and no sooner than this.
    pub min_idle: Duration,
    /// Removes files that were not made here too.
    pub remove_existing: bool,
}

/// How a volume is doing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Usage {
    pub files: u64,
    pub bytes: u64,
    /// Files removed since the start.
    pub removed: u64,
    /// Values since the start whose time was not after their file's last update.
    pub skipped: u64,
    /// Values since the start that no file could take.
    pub dropped: u64,
    /// Values since the start that were queued, but whose file was then removed, damaged or changed.
    pub lost: u64,
    /// What is wrong at present.
    pub problem: Option<String>,
}

/// What became of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Queued,
    /// Its time is not after the file's last update.
    Skipped,
    /// Its file is damaged, is of another kind, or has no room. [`Usage::problem`] says why.
    Dropped,
}

/// A directory of RRD files behind a write cache, kept within its [`Limits`].
pub struct Volume {
    cache: Cache,
    limits: Limits,
    ledger: Mutex<Ledger>,
    troubles: Mutex<Troubles>,
    sync: bool,
    /// Files were made since the last commit. It stays locked until they are on the disk.
    created: Mutex<bool>,
}

impl Volume {
    /// Makes the directory and that of the journal if they are missing.
    pub fn open(path: &Path, options: cache::Options, limits: Limits) -> Result<Self> {
        for path in [Some(path), options.journal.as_deref()].into_iter().flatten() {
            std::fs::create_dir_all(path)
                .map_err(|cause| Error::io("creating", &path.to_string_lossy(), cause))?;
        }
        let sync = options.sync;
        let cache = Cache::start(Directory::new(path)?, options)?;
        let ledger = Mutex::new(Ledger::open(&cache, &limits)?);
        Ok(Self {
            cache,
            limits,
            ledger,
            troubles: Mutex::default(),
            sync,
            created: Mutex::new(false),
        })
    }

    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    /// Queues one update such as `1800000000:12` for a file, by its name in the directory.
    ///
    /// `define` is called only for a file that is not in use yet, or whose heartbeat is at most
    /// half of `heartbeat`. A missing file is made from it, and an existing one compared with it.
    pub fn store(
        &self,
        name: &str,
        update: &str,
        heartbeat: u64,
        define: impl Fn() -> Result<Definition>,
    ) -> Outcome {
        let is_ready = self.cache.heartbeat(name).is_some_and(|present| present > heartbeat / 2);
        if !is_ready && self.troubles.lock().is_resting(name) {
            return Outcome::Dropped;
        }
        let prepared = if is_ready { Ok(()) } else { self.prepare(name, update, &define) };
        let queued = match prepared.and_then(|()| self.cache.update(name, update)) {
            Err(error) if is_ready && error.is_not_found() => {
                self.prepare(name, update, &define).and_then(|()| self.cache.update(name, update))
            }
            queued => queued,
        };
        match queued {
            Ok(_) if is_ready => Outcome::Queued,
            Ok(_) => self.troubles.lock().clear(name),
            Err(Error::Past { time, last }) => {
                self.troubles.lock().skip(name, time, last, heartbeat)
            }
            Err(error) => self.troubles.lock().refuse(name, &error),
        }
    }

    fn prepare(
        &self,
        name: &str,
        update: &str,
        define: impl Fn() -> Result<Definition>,
    ) -> Result<()> {
        let directory = self.cache.directory();
        let definition = define()?;
        let name = &*directory.name(name)?;
        // A power loss just after a file was made can leave it empty.
        let is_empty = || {
            directory.root().join(name).symlink_metadata().is_ok_and(|metadata| metadata.len() == 0)
        };
        let overwrite = match directory.open_rrd(name, None) {
            Ok(rrd) => return self.compare(name, &rrd, &definition),
            Err(error) if error.is_not_found() => false,
            Err(Error::Damaged(_)) if is_empty() => true,
            Err(error) => return Err(error),
        };
        let first = crate::Time::parse(update.split(':').next().unwrap_or_default())?;
        let mut image = definition.start(first.seconds - 1).build()?;
        image.shape.expires = true;

        let mut ledger = self.ledger.lock();
        ledger.make_room(&self.cache, &self.limits, image.size())?;
        match directory.make_parents(name).and_then(|()| self.cache.create(name, &image, overwrite))
        {
            Ok(()) => ledger.add(image.size()),
            Err(error) if error.is_already_there() => {}
            Err(error) => return Err(error),
        }
        drop(ledger);
        *self.created.lock() = self.sync;
        Ok(())
    }

    /// Checks that an existing file suits its series. Its history is never touched.
    fn compare(&self, name: &str, rrd: &Rrd, wanted: &Definition) -> Result<()> {
        let present: Vec<_> =
            rrd.sources().iter().filter(|source| source.kind != Kind::Compute).collect();
        let family = |kind| if kind == Kind::Counter { Kind::Derive } else { kind };
        if !present
            .iter()
            .map(|source| family(source.kind))
            .eq(wanted.sources.iter().map(|source| family(source.kind)))
        {
            let describe = |source: &crate::Source| format!("{}:{}", source.name, source.kind);
            let has: Vec<_> = present.into_iter().map(describe).collect();
            let needs: Vec<_> = wanted.sources.iter().map(describe).collect();
            return Err(invalid!(
                "it has the sources {}, but its series has {}; move the file away to begin a new one",
                has.join(" "),
                needs.join(" ")
            ));
        }
        if rrd.step() != wanted.step {
            self.troubles.lock().note_step(name, rrd.step(), wanted.step);
        }
        // Such a heartbeat is no longer than the interval, so it would make every value unknown.
        let short = present
            .iter()
            .zip(&wanted.sources)
            .filter(|(has, needs)| has.heartbeat <= needs.heartbeat / 2);
        let changes: Vec<_> =
            short.map(|(has, needs)| Tune::Heartbeat(has.name.clone(), needs.heartbeat)).collect();
        if let Some(Tune::Heartbeat(_, seconds)) = changes.first() {
            patiently(|| self.cache.directory().open_rrd(name, Some(Lock::Exclusive)))?
                .tune(&changes)?;
            self.troubles.lock().note_heartbeat(name, *seconds);
        }
        self.cache.reload(name)
    }

    /// Makes the values so far safe, as [`Cache::commit`] does, and removes what has ended.
    pub fn commit(&self) -> Result<()> {
        let mut created = self.created.lock();
        if *created {
            self.cache.directory().sync()?;
            *created = false;
        }
        drop(created);
        self.cache.commit()?;
        if let Some(mut ledger) = self.ledger.try_lock() {
            ledger.tend(&self.cache, &self.limits);
        }
        Ok(())
    }

    /// A file that has refused a value is otherwise left alone for ten seconds.
    pub fn try_all_files_again(&self) {
        self.troubles.lock().end_rests();
    }

    pub fn usage(&self) -> Usage {
        let stats = self.cache.stats();
        let usage = self.ledger.lock().usage.clone();
        let mut troubles = self.troubles.lock();
        let problem = stats.failure.or_else(|| troubles.problem());
        Usage {
            skipped: troubles.skipped,
            dropped: troubles.dropped,
            lost: stats.updates_dropped,
            problem,
            ..usage
        }
    }
}

//! The way of an update from the cache to its file.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::MutexGuard;

use super::Shared;
use super::table::{Table, URGENT};
use crate::file::{Lock, patiently};
use crate::protocol::split_at_byte;
use crate::{Error, Result};

/// The longest pause before a failed write is tried again, in milliseconds.
const MAX_RETRY: u64 = 60_000;
const MAX_LOCK_RETRY: u64 = 2000;

#[derive(Default)]
struct Written {
    stored: u64,
    dropped: u64,
}

impl Shared {
    pub(super) fn run_writer(&self) {
        let mut table = self.table.lock();
        while !table.stopped {
            let now = table.now();
            if now >= table.next_sweep {
                table.sweep(&self.options);
            }
            let retire_at = table.journal.as_ref().map_or(u64::MAX, |journal| journal.retire_at());
            if now >= retire_at {
                self.retire_journal(&mut table);
                continue;
            }
            let allowed =
                |due: u64| if due == URGENT { due } else { due.max(table.next_write as u64) };
            match table.schedule.first().map(|(due, name)| (allowed(*due), Arc::clone(name))) {
                Some((due, name)) if due <= now => {
                    if let Some(rate) = self.options.writes_per_second.filter(|_| due != URGENT) {
                        table.next_write = table.next_write.max(now as f64 - 1.0) + 1000.0 / rate;
                    }
                    // The failure is reported and retried; nobody waits for it here.
                    let _ = self.write(&mut table, &name);
                }
                next => {
                    table.next_wake =
                        next.map_or(u64::MAX, |(due, _)| due).min(table.next_sweep).min(retire_at);
                    let pause = Duration::from_millis(table.next_wake.saturating_sub(now));
                    self.work.wait_for(&mut table, pause);
                }
            }
        }
    }

    fn retire_journal(&self, table: &mut MutexGuard<'_, Table>) {
        let now = table.now();
        let files = table.journal.as_mut().map(|journal| journal.retire(now)).unwrap_or_default();
        MutexGuard::unlocked(table, || {
            if !self.options.sync || self.directory.sync().is_ok() {
                files.iter().for_each(|file| drop(std::fs::remove_file(file)));
            }
        });
    }

    /// Locks the table at a moment when the file is not being written.
    pub(super) fn idle_table(&self, name: &str) -> MutexGuard<'_, Table> {
        let mut table = self.table.lock();
        while table.entries.get(name).is_some_and(|entry| entry.writing) {
            self.written.wait(&mut table);
        }
        table
    }

    pub(super) fn flush(&self, name: &str) -> Result<bool> {
        patiently(|| {
            let mut table = self.idle_table(name);
            let known = table.entries.contains_key(name);
            self.write(&mut table, name).map(|()| known)
        })
    }

    pub(super) fn drain(&self) -> Result<()> {
        let table = self.table.lock();
        let pending = table.entries.iter().filter(|(_, entry)| !entry.pending.is_empty());
        let names: Vec<Arc<str>> = pending.map(|(name, _)| Arc::clone(name)).collect();
        drop(table);
        let failures = names.iter().filter_map(|name| self.flush(name).err());
        failures.filter(|error| !is_final(error)).reduce(|first, _| first).map_or(Ok(()), Err)
    }

    /// Writes a file that nobody else is writing. Its updates stay pending until that has worked.
    fn write(&self, table: &mut MutexGuard<'_, Table>, name: &str) -> Result<()> {
        table.reschedule(name, None);
        let Some(entry) = table
            .entries
            .get_mut(name)
            .filter(|entry| !entry.suspended && !entry.pending.is_empty())
        else {
            return Ok(());
        };
        entry.writing = true;
        let updates = entry.pending.clone();
        let outcome = MutexGuard::unlocked(table, || self.store(name, &updates));
        let due = match &outcome {
            Ok(written) => table
                .finish(name, updates.len(), written)
                .unwrap_or_else(|| table.deadline(&self.options)),
            Err(error) => table.fail(name, error),
        };
        table.reschedule(name, Some(due));
        self.written.notify_all();
        if due < table.next_wake && table.schedule.first().is_some_and(|(first, _)| *first == due) {
            self.work.notify_one();
        }
        outcome.map(drop)
    }

    fn store(&self, name: &str, updates: &str) -> Result<Written> {
        let mut rrd = self.directory.open_rrd(name, Some(Lock::Exclusive))?;
        let mut batch = rrd.batch()?;
        let mut written = Written::default();
        for update in split_at_byte(updates, b' ').skip(1) {
            match batch.push_text(update) {
                Ok(()) => written.stored += 1,
                Err(error @ Error::Io { .. }) => return Err(error),
                Err(error) => {
                    if written.dropped == 0 {
                        tracing::warn!("{name} has changed, and refuses a queued update: {error}");
                    }
                    written.dropped += 1;
                }
            }
        }
        let mut note = None;
        batch.commit_guarded(|offset, state| {
            note = self.redo.as_ref().and_then(|redo| redo.note(name, offset, state))
        })?;
        drop(note);
        Ok(written)
    }
}

/// Whether trying again cannot help.
fn is_final(error: &Error) -> bool {
    error.is_not_found() || !matches!(error, Error::Io { .. } | Error::Locked)
}

impl Table {
    /// Drops what was written. Returns when the rest is due, if a flush came meanwhile.
    fn finish(&mut self, name: &str, length: usize, written: &Written) -> Option<u64> {
        self.counts.files_written += 1;
        self.counts.updates_written += written.stored;
        self.counts.updates_dropped += written.dropped;
        self.counts.pending_bytes -= length as u64;
        if self.failing.remove(name).is_some() {
            tracing::info!("{name} can be written again");
        }
        let entry = self.entries.get_mut(name)?;
        entry.pending.drain(..length);
        entry.pending.shrink_to(1024);
        entry.writing = false;
        entry.failures = 0;
        entry.due.take()
    }

    /// Reports a failure once, and returns when to try again.
    fn fail(&mut self, name: &str, error: &Error) -> u64 {
        let now = self.now();
        let Some(entry) = self.entries.get_mut(name) else { return now };
        entry.writing = false;
        entry.due = None;
        entry.failures = entry.failures.saturating_add(1);
        let failures = entry.failures;
        if is_final(error) {
            let dropped = self.remove(name).map_or(0, |entry| entry.pending.matches(' ').count());
            self.counts.updates_dropped += dropped as u64;
            tracing::warn!("{dropped} queued updates are dropped: {error}");
        } else if failures > 3 || !matches!(error, Error::Locked) {
            // A reader's lock is gone in a moment, and not worth a word.
            let reason = format!("cannot write {name}: {error}");
            if self.failing.is_empty() {
                tracing::warn!("{reason}; its updates are kept");
            }
            self.failing.insert(name.into(), reason);
        }
        let longest = if matches!(error, Error::Locked) { MAX_LOCK_RETRY } else { MAX_RETRY };
        now + (100 << failures.min(10)).min(longest)
    }
}

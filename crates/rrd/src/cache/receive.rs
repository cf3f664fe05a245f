//! The way of an update into the cache and the journal.

use std::collections::HashSet;

use parking_lot::MutexGuard;

use super::entry::Entry;
use super::journal::Record;
use super::table::Table;
use super::{Cache, Shared};
use crate::protocol::split_at_byte;
use crate::{Error, Result};

/// The most pending bytes of one file, however much room the cache has.
const MAX_FILE_BYTES: usize = 16 << 20;

impl Cache {
    /// Queues updates such as `1800000000:12 1800000010:14` for a file that exists, and returns
    /// their number. The first one that the file would refuse stops the rest.
    pub fn update(&self, path: &str, updates: &str) -> Result<usize> {
        self.shared.update(&self.directory().name(path)?, updates)
    }

    /// The shortest heartbeat of a file that the cache knows.
    pub(crate) fn heartbeat(&self, name: &str) -> Option<u64> {
        self.shared.table.lock().entries.get(name).map(|entry| entry.heartbeat)
    }

    /// Reads a file's header again after it was changed.
    pub(crate) fn reload(&self, name: &str) -> Result<()> {
        self.shared.load(name).map(drop)
    }

    /// Puts every update so far in the journal. If the journal cannot be written, as on a full
    /// disk, the files are written in its place, which needs no new space.
    pub fn commit(&self) -> Result<()> {
        let mut table = self.shared.table.lock();
        let (flushed, is_long) = match &mut table.journal {
            Some(journal) => (journal.flush(), journal.is_long()),
            None => (Ok(None), false),
        };
        if is_long {
            table.next_sweep = 0;
        }
        if is_long || table.schedule.first().is_some_and(|(due, _)| *due < table.next_wake) {
            self.shared.work.notify_all();
        }
        drop(table);
        let synced = |file: Option<std::sync::Arc<std::fs::File>>| {
            file.map_or(Ok(()), |file| file.sync_data())
        };
        let Err(cause) = flushed.and_then(synced) else { return Ok(()) };

        self.shared.drain()?;
        if self
            .shared
            .table
            .lock()
            .entries
            .values()
            .any(|entry| entry.suspended && !entry.pending.is_empty())
        {
            return Err(Error::io("writing", "the journal", cause));
        }
        if self.shared.options.sync { self.directory().sync() } else { Ok(()) }
    }
}

impl Shared {
    fn update(&self, name: &str, updates: &str) -> Result<usize> {
        let mut table = self.table.lock();
        let pending = table.entries.get(name).map(|entry| entry.pending.len());
        let is_full = |bytes| {
            bytes > MAX_FILE_BYTES
                || bytes > 0 && table.counts.pending_bytes > self.options.max_bytes as u64
        };
        let mut is_fresh = pending.is_none();
        if pending.is_none_or(is_full) {
            drop(table);
            if pending.is_some() {
                self.make_room(name)?;
            }
            table = self.load(name)?;
        }
        let mut updates =
            split_at_byte(updates, b' ').filter(|update| !update.is_empty()).peekable();
        let mut accepted = 0;
        loop {
            match self.append(&mut table, name, &mut updates, &mut accepted) {
                Ok(()) => return Ok(accepted),
                Err(error) if is_fresh => return Err(error),
                // The file may have been tuned or replaced since its header was read.
                Err(_) => drop(table),
            }
            table = self.load(name)?;
            is_fresh = true;
        }
    }

    fn append<'a>(
        &self,
        table: &mut Table,
        name: &str,
        updates: &mut std::iter::Peekable<impl Iterator<Item = &'a str>>,
        accepted: &mut usize,
    ) -> Result<()> {
        let entry = table.entries.get_mut(name).filter(|_| !table.closed);
        let entry = entry.ok_or_else(|| Error::Full("the cache is shutting down".into()))?;
        let before = entry.pending.len();
        let mut outcome = Ok(());
        while let Some(update) = updates.peek() {
            outcome = entry.accept(update, self.options.growth);
            if outcome.is_err() {
                break;
            }
            *accepted += 1;
            updates.next();
        }
        let added = &entry.pending[before..];
        if !added.is_empty() {
            table.counts.pending_bytes += added.len() as u64;
            if let Some(journal) = &mut table.journal {
                journal.record("update", name, added);
            }
            if before == 0 {
                table.reschedule(name, Some(table.deadline(&self.options)));
            }
        }
        outcome
    }

    fn make_room(&self, name: &str) -> Result<()> {
        let full = |why: &dyn std::fmt::Display| {
            Error::Full(format!("the cache is full, and {name} cannot be written: {why}"))
        };
        if self.table.lock().entries.get(name).is_some_and(|entry| entry.suspended) {
            return Err(full(&"it is suspended"));
        }
        self.flush(name).map(drop).map_err(|error| full(&error))
    }

    /// Reads a file's header into its entry. That takes no lock on the file, which would make a
    /// concurrent rrdtool fail.
    fn load(&self, name: &str) -> Result<MutexGuard<'_, Table>> {
        loop {
            let writes = self.table.lock().entries.get(name).map(|entry| entry.pending.len());
            let fresh = Entry::new(&self.directory.open_rrd(name, None)?);
            let mut table = self.table.lock();
            match table.entries.get_mut(name) {
                // It was written meanwhile, so the header that was read may be stale.
                Some(entry) if entry.pending.is_empty() && writes != Some(0) => continue,
                Some(entry) => entry.refresh(fresh),
                None => drop(table.entries.insert(name.into(), fresh)),
            }
            return Ok(table);
        }
    }

    pub(super) fn forget(&self, name: &str) -> bool {
        let mut table = self.idle_table(name);
        if let Some(journal) = &mut table.journal {
            journal.record("forget", name, "");
        }
        table.remove(name).is_some()
    }

    /// Applies a record of the journal. Fails only if going on would lose an update that a later
    /// start could still store.
    pub(super) fn replay(&self, record: Record<'_>, unusable: &mut HashSet<String>) -> Result<()> {
        if unusable.contains(&*record.path) {
            return Ok(());
        }
        let Ok(name) = self.directory.name(&record.path) else {
            unusable.insert(record.path.to_string());
            tracing::warn!(file = %record.path, "the journal names a file outside the base directory");
            return Ok(());
        };
        let Some(updates) = record.updates else {
            self.forget(&name);
            return Ok(());
        };
        for update in split_at_byte(updates, b' ') {
            let time = crate::number::parse_prefix(update)
                .and_then(|(seconds, _)| crate::Time::from_f64(seconds));
            if self.table.lock().entries.get(&*name).is_some_and(|entry| time <= Some(entry.last)) {
                continue;
            }
            match self.update(&name, update) {
                Err(error @ Error::Full(_)) => return Err(error),
                Err(error @ (Error::Io { .. } | Error::Damaged(_))) => {
                    unusable.insert(record.path.to_string());
                    if !error.is_not_found() {
                        tracing::warn!("updates in the journal are dropped: {error}");
                    }
                    break;
                }
                _ => {}
            }
        }
        Ok(())
    }
}

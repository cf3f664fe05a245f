//! All that is under the cache's lock. Times are milliseconds since the start.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::entry::Entry;
use super::journal::Journal;
use super::{Options, Stats};

/// The place in the schedule of a flush, which no rate limit holds back.
pub(super) const URGENT: u64 = 0;

/// The cached files, and the order in which they are due.
pub(super) struct Table {
    pub entries: HashMap<Arc<str>, Entry>,
    /// Every entry that has pending updates and is neither suspended nor being written.
    pub schedule: BTreeSet<(u64, Arc<str>)>,
    /// Why each file that is being retried failed.
    pub failing: BTreeMap<Arc<str>, String>,
    pub journal: Option<Journal>,
    pub counts: Stats,
    pub started: Instant,
    pub next_sweep: u64,
    /// When the rate limit allows the next write.
    pub next_write: f64,
    /// When the writers will next look for work unprompted.
    pub next_wake: u64,
    pub closed: bool,
    pub stopped: bool,
}

pub(super) fn millis(duration: Duration) -> u64 {
    duration.as_millis().min(1 << 40) as u64
}

impl Table {
    pub fn new(options: &Options) -> Self {
        Self {
            entries: HashMap::default(),
            schedule: BTreeSet::new(),
            failing: BTreeMap::new(),
            journal: None,
            counts: Stats::default(),
            started: Instant::now(),
            next_sweep: millis(options.sweep),
            next_write: 0.0,
            next_wake: 0,
            closed: false,
            stopped: false,
        }
    }

    /// Never [`URGENT`].
    pub fn now(&self) -> u64 {
        millis(self.started.elapsed()) + 1
    }

    /// When a file whose first update comes now is to be written.
    pub fn deadline(&self, options: &Options) -> u64 {
        let now = self.now();
        let mut least = millis(*options.delay.start());
        let mut most = millis(*options.delay.end());
        if options.ramp_up && now < most {
            least = least.min(now / 2);
            most = now;
        }
        if least >= most {
            return now + least;
        }
        // Files share a few moments, since waking for each would cost more than writing it.
        let tick = ((most - least) / 8).clamp(1, 10_000);
        (now + fastrand::u64(least..=most - tick)).next_multiple_of(tick)
    }

    /// Gives an entry a new place in the schedule, or none. It gets none if it cannot be written.
    pub fn reschedule(&mut self, name: &str, due: Option<u64>) {
        let Some((name, _)) = self.entries.get_key_value(name) else { return };
        let name = Arc::clone(name);
        let Some(entry) = self.entries.get_mut(&name) else { return };
        let due = due.filter(|_| !entry.pending.is_empty() && !entry.suspended && !entry.writing);
        if let Some(old) = std::mem::replace(&mut entry.due, due) {
            self.schedule.remove(&(old, Arc::clone(&name)));
        }
        self.schedule.extend(due.map(|due| (due, name)));
    }

    pub fn hurry(&mut self) {
        let names = std::mem::take(&mut self.schedule).into_iter();
        self.schedule = names.map(|(_, name)| (URGENT, name)).collect();
        for entry in self.entries.values_mut().filter(|entry| entry.due.is_some() || entry.writing)
        {
            entry.due = Some(URGENT);
        }
    }

    pub fn due(&self) -> impl Iterator<Item = &Arc<str>> {
        let now = self.now();
        self.schedule.iter().take_while(move |(due, _)| *due <= now).map(|(_, name)| name)
    }

    pub fn suspend(&mut self, name: &str, suspended: bool) -> Option<bool> {
        let before = std::mem::replace(&mut self.entries.get_mut(name)?.suspended, suspended);
        if before != suspended {
            self.reschedule(name, Some(self.now()));
        }
        Some(before)
    }

    pub fn remove(&mut self, name: &str) -> Option<Entry> {
        self.reschedule(name, None);
        self.failing.remove(name);
        let entry = self.entries.remove(name)?;
        self.counts.pending_bytes -= entry.pending.len() as u64;
        Some(entry)
    }

    /// Forgets files that had no update since the last sweep, and begins a new journal file.
    pub fn sweep(&mut self, options: &Options) {
        self.entries.retain(|_, entry| {
            std::mem::take(&mut entry.used) || entry.suspended || !entry.pending.is_empty()
        });
        self.next_sweep = self.now() + millis(options.sweep).max(1000);
        self.rotate();
        self.counts.journal_rotations += u64::from(self.journal.is_some());
    }

    pub fn rotate(&mut self) {
        let now = self.now();
        if let Some(journal) = &mut self.journal {
            let pending = self.entries.iter().filter(|(_, entry)| !entry.pending.is_empty());
            journal.rotate(now, pending.map(|(name, entry)| (&**name, entry.pending.as_str())));
        }
    }

    pub fn stats(&self) -> Stats {
        let journal = self.journal.as_ref();
        Stats {
            queue_length: self.due().count() as u64,
            files: self.entries.len() as u64,
            journal_bytes: journal.map_or(0, |journal| journal.total),
            failure: self
                .failing
                .values()
                .next()
                .or(journal.and_then(|journal| journal.failure.as_ref()))
                .cloned(),
            ..self.counts.clone()
        }
    }
}

//! What inputs keep from round to round, and share within one.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use pollard_host::{Host, TextFile};
use pollard_model::{Naming, Namings, Time};

use crate::emit::Round;

/// A round that starts now, for a scrape in the naming `page` or for the interval.
pub fn next_round(page: Option<Naming>, wanted: Namings) -> Round {
    static ROUNDS: AtomicU64 = AtomicU64::new(1);
    Round { id: ROUNDS.fetch_add(1, Relaxed), page, wanted, time: Time::now() }
}

/// A previous reading, kept apart for the interval and for each endpoint. A percentage then covers
/// the whole time since its own consumer last looked, whoever has scraped in between.
#[derive(Debug, Default)]
pub struct PerReader<T> {
    interval: T,
    pages: [Option<T>; Naming::COUNT],
}

impl<T: Clone> PerReader<T> {
    /// An endpoint's first scrape starts from the interval's last reading.
    pub fn get(&mut self, round: &Round) -> &mut T {
        match round.page {
            None => &mut self.interval,
            Some(naming) => {
                self.pages[naming as usize].get_or_insert_with(|| self.interval.clone())
            }
        }
    }
}

/// A file that several inline inputs need, such as /proc/stat. It is read once in a round.
#[derive(Clone)]
pub struct SharedFile(Arc<Mutex<LastRead>>);

struct LastRead {
    file: TextFile,
    round: u64,
}

impl SharedFile {
    pub fn read(&self, round: &Round) -> pollard_host::Result<MappedMutexGuard<'_, TextFile>> {
        let mut last = self.0.lock();
        if last.round != round.id {
            last.file.read()?;
            last.round = round.id;
        }
        Ok(MutexGuard::map(last, |last| &mut last.file))
    }
}

/// By their path on the host.
#[derive(Default)]
pub(crate) struct SharedFiles(Mutex<HashMap<String, SharedFile>>);

impl SharedFiles {
    pub fn get(&self, host: &Host, path: &str) -> SharedFile {
        let unread =
            || SharedFile(Arc::new(Mutex::new(LastRead { file: host.file(path), round: 0 })));
        self.0.lock().entry(path.into()).or_insert_with(unread).clone()
    }
}

/// State for each of the things that a kernel file lists, such as disks, for as long as it does.
#[derive(Debug)]
pub struct ByName<T> {
    entries: hashbrown::HashMap<Box<str>, Named<T>>,
}

#[derive(Debug)]
struct Named<T> {
    state: T,
    /// Whether it has been asked for in this round.
    seen: bool,
}

impl<T> Default for ByName<T> {
    fn default() -> Self {
        Self { entries: Default::default() }
    }
}

impl<T> ByName<T> {
    pub fn get(&mut self, name: &str, make: impl FnOnce() -> T) -> &mut T {
        let (_, Named { state, seen }) = self
            .entries
            .raw_entry_mut()
            .from_key(name)
            .or_insert_with(|| (name.into(), Named { state: make(), seen: true }));
        *seen = true;
        state
    }

    /// Ends a round.
    pub fn forget_unseen(&mut self) {
        self.entries.retain(|_, named| std::mem::take(&mut named.seen));
    }
}

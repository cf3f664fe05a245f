//! The series that one input has made, found again by the words that named them.

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::HashTable;
use pollard_model::{Labels, Namings, Series};
use smallvec::SmallVec;

use super::Refused;

struct Entry {
    key: SmallVec<[u8; 32]>,
    series: Arc<Series>,
    /// Keeps the address in `key` from being used again.
    _scope: Option<Labels>,
    keep_until: u64,
}

pub(super) struct Table {
    entries: HashTable<Entry>,
    hasher: foldhash::fast::RandomState,
    key: Vec<u8>,
    pub limit: usize,
}

/// What names a series: something with an address, a scope, and words.
pub(super) struct Key<'a, W> {
    pub origin: usize,
    pub scope: Option<&'a Labels>,
    pub words: W,
}

impl Table {
    pub fn new(limit: usize) -> Self {
        Self { entries: HashTable::new(), hasher: Default::default(), key: Vec::new(), limit }
    }

    pub fn get_or_make<'a>(
        &mut self,
        key: Key<impl Iterator<Item = &'a str>>,
        keep_until: u64,
        make: impl FnOnce() -> Result<Series, Refused>,
    ) -> Result<Arc<Series>, Refused> {
        self.key.clear();
        self.key.extend(key.origin.to_ne_bytes());
        self.key.extend(key.scope.map_or(0, Labels::address).to_ne_bytes());
        for word in key.words {
            self.key.extend_from_slice(word.as_bytes());
            // UTF-8 never has this byte.
            self.key.push(0xff);
        }
        let hash = self.hasher.hash_one(&self.key[..]);
        if let Some(entry) = self.entries.find_mut(hash, |entry| entry.key[..] == self.key[..]) {
            entry.keep_until = keep_until;
            return Ok(entry.series.clone());
        }
        if self.entries.len() >= self.limit {
            return Err(Refused::TooManySeries(self.limit));
        }
        let series = Arc::new(make()?);
        let entry = Entry {
            key: self.key[..].into(),
            series: series.clone(),
            _scope: key.scope.cloned(),
            keep_until,
        };
        self.entries.insert_unique(hash, entry, |entry| self.hasher.hash_one(&entry.key[..]));
        Ok(series)
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Takes out the series whose time is up at `now`.
    pub fn take_ended(&mut self, now: u64) -> Vec<Arc<Series>> {
        self.entries.extract_if(|entry| entry.keep_until < now).map(|entry| entry.series).collect()
    }

    /// The same, for the series of these namings.
    pub fn sweep(&mut self, namings: Namings, now: u64) -> Vec<Arc<Series>> {
        let has_ended =
            |entry: &mut Entry| entry.keep_until < now && namings.contains(entry.series.naming());
        self.entries.extract_if(has_ended).map(|entry| entry.series).collect()
    }
}

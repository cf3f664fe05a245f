//! What a queue holds, in memory and on disk. Nothing here does I/O.
//!
//! - Messages lie in chunks, oldest first. A chunk is also one file of the spool.
//! - Within a chunk, `settled <= taken <= length`: what is before `settled` has been sent or given
//!   up, and what is between it and `taken` is in flight. Chunks in flight are at the front, and
//!   are in memory.
//! - Chunks with unsaved records are at the back, and are in memory.
//! - Every sample that came in is queued, or has been counted once as sent or dropped.

mod disk;
mod limits;

use std::collections::VecDeque;
use std::sync::Arc;

pub use disk::FileWork;
pub use limits::Limits;

use super::record::{self, Record};
use super::relief::Relief;
use super::spool;
use crate::budget::Budget;
use crate::status::Counts;

/// A run of records. Its lengths and offsets are in bytes.
#[derive(Default)]
struct Chunk {
    /// Grows from chunk to chunk; zero for those of an earlier run.
    serial: u64,
    /// `None` while it is only on disk.
    records: Option<Vec<u8>>,
    length: usize,
    settled: usize,
    taken: usize,
    /// In the records from `settled` on.
    samples: u64,
    file: Option<u64>,
    saved: usize,
    /// `settled` as the file has it.
    saved_settled: usize,
}

impl Chunk {
    fn position(&self, offset: usize) -> Position {
        Position { serial: self.serial, offset }
    }

    fn is_in_flight(&self) -> bool {
        self.taken > self.settled
    }
}

/// A place in the queue. Earlier places compare as less.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Position {
    /// That of the chunk.
    serial: u64,
    offset: usize,
}

/// The messages of one queue, and what the spool has of them.
pub struct Store {
    pub limits: Limits,
    pub counts: Arc<Counts>,
    /// Nothing is handed out while older messages are being looked for on disk.
    pub recovering: bool,
    pub relief: Relief,
    budget: Arc<Budget>,
    /// Files whose chunks are gone.
    obsolete: Vec<u64>,
    /// The file that the sender waits for.
    wanted: Option<u64>,
    chunks: VecDeque<Chunk>,
    /// Found on disk while messages were in flight; they go first once none is.
    found: Vec<Chunk>,
    bytes: usize,
    /// Those of the bytes that are in memory. They are charged to the budget.
    loaded_bytes: usize,
    unsaved_bytes: usize,
    /// Those at the front that the server may have already.
    repeated_bytes: usize,
    has_overflowed: bool,
    samples: u64,
    serial: u64,
    next_file: u64,
    /// The buffer of a chunk that is gone, for the next one.
    spare: Vec<u8>,
}

impl Store {
    pub fn new(limits: Limits, counts: Arc<Counts>, budget: Arc<Budget>) -> Self {
        budget.queue_opened();
        Self {
            limits,
            counts,
            budget,
            relief: Relief::default(),
            loaded_bytes: 0,
            unsaved_bytes: 0,
            repeated_bytes: 0,
            has_overflowed: false,
            recovering: false,
            obsolete: Vec::new(),
            wanted: None,
            chunks: VecDeque::new(),
            found: Vec::new(),
            bytes: 0,
            samples: 0,
            serial: 0,
            next_file: 0,
            spare: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.chunks.is_empty() && !self.recovering
    }

    pub fn samples(&self) -> u64 {
        self.samples
    }

    pub fn append(&mut self, records: &[u8]) {
        let chunk_limit = self.chunk_limit();
        let mut added = 0;
        for record in record::all(records) {
            let size = record.whole().len();
            let samples = u64::from(record.samples);
            // Making room for it would cost all the others, and then it would go too.
            if size + spool::HEAD > self.limits.memory.min(self.limits.total()) {
                self.counts.drop_samples(samples, "a message is larger than the queue");
                continue;
            }
            let fits = |last: &Chunk| last.records.is_some() && last.length + size <= chunk_limit;
            if !self.chunks.back().is_some_and(|last| last.serial > 0 && fits(last)) {
                self.start_chunk();
            }
            let Some(last) = self.chunks.back_mut() else { return };
            last.records.get_or_insert_default().extend_from_slice(record.whole());
            last.length += size;
            last.samples += samples;
            self.bytes += size;
            self.unsaved_bytes += size;
            self.loaded_bytes += size;
            added += size;
            self.samples += samples;
        }
        self.budget.charge_queued(added);
        self.budget.review();
        self.enforce_limits();
    }

    fn charge(&mut self, bytes: usize) {
        self.loaded_bytes += bytes;
        self.budget.charge_queued(bytes);
    }

    fn release(&mut self, bytes: usize) {
        self.loaded_bytes -= bytes;
        self.budget.release_queued(bytes);
    }

    fn start_chunk(&mut self) {
        if let Some(records) = self.chunks.back_mut().and_then(|last| last.records.as_mut()) {
            records.shrink_to_fit();
        }
        self.serial += 1;
        let records = Some(std::mem::take(&mut self.spare));
        self.chunks.push_back(Chunk { serial: self.serial, records, ..Chunk::default() });
        self.unload(self.chunks.len().wrapping_sub(2));
    }

    /// Gives the number of samples that the chunk still had, for the caller to count.
    #[must_use]
    fn discard(&mut self, index: usize) -> u64 {
        let Some(chunk) = self.chunks.remove(index) else { return 0 };
        self.unsaved_bytes -= chunk.length - chunk.saved;
        if index == 0 {
            self.repeated_bytes = self.repeated_bytes.saturating_sub(chunk.length - chunk.settled);
        }
        if chunk.records.is_some() {
            self.release(chunk.length);
        }
        self.bytes -= chunk.length;
        self.samples -= chunk.samples;
        self.obsolete.extend(chunk.file);
        if let Some(mut records) = chunk.records.filter(|kept| kept.capacity() <= 256 << 10) {
            records.clear();
            self.spare = records;
        }
        chunk.samples
    }

    /// Whether there is a message that is not in flight, even if it has yet to be loaded.
    pub fn has_waiting(&self) -> bool {
        self.chunks.iter().any(|chunk| chunk.taken < chunk.length)
    }

    /// Whether [`Self::take`] would offer a message. If that needs a file, it is now wanted.
    pub fn has_ready(&mut self) -> bool {
        let mut ready = false;
        self.take(|_| {
            ready = true;
            false
        });
        ready
    }

    /// Offers the waiting messages in order, until one is declined. Those accepted are in flight.
    pub fn take(&mut self, mut accept: impl FnMut(&[u8]) -> bool) {
        if self.recovering || !self.found.is_empty() {
            return;
        }
        // What is in flight cannot be dropped, so it must leave room for new messages.
        let mut room = self.allowance().min(self.limits.total()) / 2;
        for chunk in &mut self.chunks {
            let Some(records) = &chunk.records else {
                self.wanted = chunk.file;
                return;
            };
            for record in record::all(&records[chunk.taken..]) {
                if !accept(record.message) {
                    return;
                }
                chunk.taken += record.whole().len();
            }
            room = room.saturating_sub(chunk.length);
            if room == 0 {
                return;
            }
        }
    }

    /// Removes the oldest `messages` in flight, and gives the number of their samples.
    pub fn settle(&mut self, messages: usize) -> u64 {
        let before = self.samples;
        for _ in 0..messages {
            let Some(front) = self.chunks.front_mut() else { break };
            let in_flight = front.records.as_ref().map(|all| &all[front.settled..front.taken]);
            let Some(record) = in_flight.and_then(Record::first_of) else { break };
            let samples = u64::from(record.samples);
            front.settled += record.whole().len();
            front.samples -= samples;
            self.samples -= samples;
            self.repeated_bytes = self.repeated_bytes.saturating_sub(record.whole().len());
            if front.settled == front.length {
                let _nothing_left = self.discard(0);
            }
        }
        self.relief.server_took();
        self.note_if_caught_up();
        let settled = before - self.samples;
        self.admit_found();
        self.counts.queued.set(self.samples);
        settled
    }

    /// Makes the messages in flight wait again.
    pub fn rewind(&mut self) {
        let in_flight = self.chunks.iter_mut().take_while(|chunk| chunk.is_in_flight());
        let mut bytes = 0;
        for chunk in in_flight {
            bytes += chunk.taken - chunk.settled;
            chunk.taken = chunk.settled;
        }
        self.repeated_bytes = self.repeated_bytes.max(bytes);
        self.admit_found();
    }

    /// Whether the server may have the oldest message already: its answer was lost, or the agent
    /// was killed before it had noted that.
    pub fn may_repeat(&self) -> bool {
        self.repeated_bytes > 0
    }

    /// The messages in flight, oldest first.
    pub fn in_flight(&self) -> impl Iterator<Item = &[u8]> {
        let chunks = self.chunks.iter().take_while(|chunk| chunk.is_in_flight());
        let bytes =
            chunks.filter_map(|chunk| chunk.records.as_ref()?.get(chunk.settled..chunk.taken));
        bytes.flat_map(record::all).map(|record| record.message)
    }

    pub fn end(&self) -> Position {
        self.chunks.back().map_or(Position::default(), |last| last.position(last.length))
    }

    pub fn holds_anything_before(&self, position: Position) -> bool {
        self.chunks.front().is_some_and(|front| front.position(front.settled) < position)
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        self.release(self.loaded_bytes);
        self.budget.queue_closed();
    }
}

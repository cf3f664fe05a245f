//! What a queue holds, in memory and on disk. Nothing here does I/O.
//!
//! - Messages lie in chunks, oldest first. A chunk is also one file of the spool.
//! - Within a chunk, `settled <= taken <= length`: what is before `settled` has been sent or given
//!   up, and what is between it and `taken` is in flight. Chunks in flight are at the front, and
//!   are in memory.
//! - Chunks with unsaved records are at the back, and are in memory.
//! - Every sample that came in is queued, or has been counted once as sent or dropped.

use std::collections::VecDeque;
use std::sync::Arc;

use super::record::{self, Record};
use super::spool::{self, Recovered, Save};
use crate::status::Counts;

/// The most bytes that a queue may hold.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub memory: usize,
    /// Zero for no spool.
    pub spool: usize,
}

impl Limits {
    fn total(self) -> usize {
        if self.spool > 0 { self.spool } else { self.memory }
    }

    /// Whole chunks are dropped, so one is a small part of the whole.
    fn chunk(self) -> usize {
        (self.total() / 64).min(self.memory / 8).clamp(4 << 10, 1 << 20)
    }
}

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

/// What the store needs done on disk, apart from saving.
pub struct FileWork {
    /// The files to remove.
    pub obsolete: Vec<u64>,
    /// The file to load.
    pub wanted: Option<u64>,
}

/// The messages of one queue, and what the spool has of them.
pub struct Store {
    pub limits: Limits,
    pub counts: Arc<Counts>,
    /// Nothing is handed out while older messages are being looked for on disk.
    pub recovering: bool,
    /// Files whose chunks are gone.
    obsolete: Vec<u64>,
    /// The file that the sender waits for.
    wanted: Option<u64>,
    chunks: VecDeque<Chunk>,
    /// Found on disk while messages were in flight; they go first once none is.
    found: Vec<Chunk>,
    bytes: usize,
    samples: u64,
    serial: u64,
    next_file: u64,
    /// The buffer of a chunk that is gone, for the next one.
    spare: Vec<u8>,
}

impl Store {
    pub fn new(limits: Limits, counts: Arc<Counts>) -> Self {
        Self {
            limits,
            counts,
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
        let chunk_limit = self.limits.chunk();
        for record in record::all(records) {
            let size = record.whole().len();
            let samples = u64::from(record.samples);
            // Making room for it would cost all the others, and then it would go too.
            if size + spool::HEAD > self.limits.memory.min(self.limits.total()) {
                self.counts.dropped.add(samples);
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
            self.samples += samples;
        }
        self.enforce_limits();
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

    /// Drops the oldest chunks that are not in flight, until both limits hold.
    pub fn enforce_limits(&mut self) {
        let in_flight = self.chunks.iter().take_while(|chunk| chunk.is_in_flight()).count();
        while self.bytes + self.chunks.len() * spool::HEAD > self.limits.total()
            && in_flight < self.chunks.len()
        {
            self.discard(in_flight);
        }
        while self.limits.spool > 0 && self.unsaved_bytes() > self.limits.memory {
            let oldest = self.first_unsaved().max(in_flight);
            if oldest >= self.chunks.len() {
                break;
            }
            self.discard(oldest);
        }
        self.counts.queued.set(self.samples);
    }

    fn discard(&mut self, index: usize) {
        let Some(chunk) = self.chunks.remove(index) else { return };
        self.bytes -= chunk.length;
        self.samples -= chunk.samples;
        self.counts.dropped.add(chunk.samples);
        self.obsolete.extend(chunk.file);
        if let Some(mut records) = chunk.records.filter(|kept| kept.capacity() <= 256 << 10) {
            records.clear();
            self.spare = records;
        }
    }

    /// Drops everything.
    pub fn clear(&mut self) {
        self.rewind();
        while !self.chunks.is_empty() {
            self.discard(0);
        }
        self.counts.queued.set(0);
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
        let mut room = self.limits.memory.min(self.limits.total()) / 2;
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
            if front.settled == front.length {
                self.discard(0);
            }
        }
        let settled = before - self.samples;
        self.admit_found();
        self.counts.queued.set(self.samples);
        settled
    }

    /// Makes the messages in flight wait again.
    pub fn rewind(&mut self) {
        let in_flight = self.chunks.iter_mut().take_while(|chunk| chunk.is_in_flight());
        in_flight.for_each(|chunk| chunk.taken = chunk.settled);
        self.admit_found();
    }

    pub fn end(&self) -> Position {
        self.chunks.back().map_or(Position::default(), |last| last.position(last.length))
    }

    pub fn holds_anything_before(&self, position: Position) -> bool {
        self.chunks.front().is_some_and(|front| front.position(front.settled) < position)
    }
}

/// The side that the spool writer sees.
impl Store {
    pub fn take_file_work(&mut self) -> FileWork {
        FileWork { obsolete: std::mem::take(&mut self.obsolete), wanted: self.wanted.take() }
    }

    fn first_unsaved(&self) -> usize {
        let unsaved = self.chunks.iter().rev().take_while(|chunk| chunk.saved < chunk.length);
        self.chunks.len() - unsaved.count()
    }

    pub fn unsaved_bytes(&self) -> usize {
        self.chunks.range(self.first_unsaved()..).map(|chunk| chunk.length - chunk.saved).sum()
    }

    pub fn unsaved_samples(&self) -> u64 {
        let unsaved = |chunk: &Chunk| {
            let records = chunk.records.as_deref().unwrap_or_default();
            record::samples(records.get(chunk.saved.max(chunk.settled)..).unwrap_or_default())
        };
        self.chunks.range(self.first_unsaved()..).map(unsaved).sum()
    }

    fn has_unsaved_progress(&self) -> bool {
        let front = self.chunks.front();
        front.is_some_and(|front| front.saved > 0 && front.settled != front.saved_settled)
    }

    /// Whether the spool differs from what a restart should find.
    pub fn is_ahead_of_spool(&self) -> bool {
        self.has_unsaved_progress()
            || (self.limits.spool > 0 && self.first_unsaved() < self.chunks.len())
    }

    /// The oldest thing that the spool lacks. Call [`Self::saved`] before asking again.
    pub fn next_save(&mut self, with_progress: bool) -> Option<Save> {
        let progress = with_progress && self.has_unsaved_progress();
        let unsaved = (self.limits.spool > 0).then(|| self.first_unsaved());
        let chunk = self.chunks.get_mut(if progress { 0 } else { unsaved? })?;
        let file = *chunk.file.get_or_insert_with(|| {
            self.next_file += 1;
            self.next_file - 1
        });
        let records = chunk.records.as_ref().map_or(&[][..], |all| &all[chunk.saved..]).to_vec();
        Some(Save { file, offset: chunk.saved, records, settled: chunk.settled })
    }

    pub fn saved(&mut self, save: &Save) {
        let Some(index) = self.index_of(save.file) else { return };
        let chunk = &mut self.chunks[index];
        chunk.saved = save.offset + save.records.len();
        chunk.saved_settled = save.settled;
        self.unload(index);
    }

    pub fn is_saved_up_to(&self, position: Position) -> bool {
        let oldest = self.chunks.get(self.first_unsaved());
        oldest.is_none_or(|chunk| chunk.position(chunk.saved) >= position)
    }

    fn index_of(&self, file: u64) -> Option<usize> {
        self.chunks.iter().rposition(|chunk| chunk.file == Some(file))
    }

    /// Frees a chunk's memory, if the spool has it and it is neither being filled nor sent.
    fn unload(&mut self, index: usize) {
        let is_inner = index > 0 && index < self.chunks.len() - 1;
        if let Some(chunk) = self.chunks.get_mut(index).filter(|_| is_inner)
            && chunk.saved == chunk.length
            && !chunk.is_in_flight()
        {
            chunk.records = None;
        }
    }

    /// Takes what a file held. Says whether that was all that it should have.
    pub fn loaded(&mut self, file: u64, mut records: Vec<u8>) -> bool {
        let Some(index) = self.index_of(file) else { return true };
        let chunk = &mut self.chunks[index];
        if chunk.records.is_some() {
            return true;
        }
        records.truncate(chunk.length);
        let missing = chunk.length - records.len();
        let unsent = records.get(chunk.settled..).unwrap_or_default();
        let unsent_bytes: usize = record::all(unsent).map(|record| record.whole().len()).sum();
        let samples = record::samples(unsent);
        if unsent.is_empty() || unsent_bytes != unsent.len() || samples > chunk.samples {
            self.discard(index);
            self.counts.queued.set(self.samples);
            return false;
        }
        let lost = chunk.samples - samples;
        chunk.length = records.len();
        chunk.saved = records.len();
        chunk.samples = samples;
        chunk.records = Some(records);
        self.bytes -= missing;
        self.samples -= lost;
        self.counts.dropped.add(lost);
        self.counts.queued.set(self.samples);
        missing == 0
    }

    pub fn recovered(&mut self, recovered: Recovered) {
        self.next_file = recovered.next_file;
        self.counts.dropped.add(recovered.lost);
        self.found.extend(recovered.files.into_iter().map(|found| Chunk {
            length: found.length,
            settled: found.settled,
            taken: found.settled,
            samples: found.samples,
            file: Some(found.file),
            saved: found.length,
            saved_settled: found.settled,
            ..Chunk::default()
        }));
        self.admit_found();
    }

    fn admit_found(&mut self) {
        if self.found.is_empty() || self.chunks.front().is_some_and(Chunk::is_in_flight) {
            return;
        }
        for chunk in std::mem::take(&mut self.found).into_iter().rev() {
            self.bytes += chunk.length;
            self.samples += chunk.samples;
            self.chunks.push_front(chunk);
        }
        self.enforce_limits();
    }
}

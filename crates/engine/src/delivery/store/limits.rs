//! What a queue may hold, and what goes when it holds more.

use super::Store;
use crate::delivery::relief::Room;
use crate::delivery::spool;

const OVERFLOW: &str = "its queue overflowed";
const SPOOL_IS_FULL: &str = "its spool is full; raise queue.spool";
const MEMORY_IS_FULL: &str =
    "its queue is full and has no spool; raise queue.memory or set queue.spool";
const DISK_FAILS: &str = "its queue's memory is full, and the disk does not keep up or fails";
const BUDGET_IS_USED_UP: &str =
    "the agent's memory budget is used up; raise its memory limit or --memory-budget";

/// The most bytes that a queue may hold.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub memory: usize,
    /// Zero for no spool.
    pub spool: usize,
}

impl Limits {
    pub(super) fn total(self) -> usize {
        if self.spool > 0 { self.spool } else { self.memory }
    }
}

impl Store {
    /// The memory that this queue can rely on.
    pub fn allowance(&self) -> usize {
        self.limits.memory.min(self.budget.share_of_a_queue())
    }

    /// Whole chunks are dropped, so one is a small part of the whole.
    pub(super) fn chunk_limit(&self) -> usize {
        (self.limits.total() / 64).min(self.allowance() / 8).clamp(4 << 10, 1 << 20)
    }

    fn has_spool(&self) -> bool {
        self.limits.spool > 0
    }

    fn bytes_as_files(&self) -> usize {
        self.bytes + self.chunks.len() * spool::HEAD
    }

    /// What counts against `queue.memory`.
    fn bytes_in_memory(&self) -> usize {
        if self.has_spool() { self.unsaved_bytes } else { self.bytes_as_files() }
    }

    pub(super) fn exceeds_spool(&self) -> bool {
        self.has_spool() && self.bytes_as_files() > self.limits.spool
    }

    fn is_memory_relieved(&self) -> bool {
        self.relief.by_server() || (self.has_spool() && self.relief.by_disk())
    }

    /// Why something must be dropped now, if it must.
    fn overflow(&self) -> Option<&'static str> {
        let is_short = self.budget.is_exceeded();
        if self.exceeds_spool() && (is_short || !self.relief.by_server()) {
            Some(SPOOL_IS_FULL)
        } else if self.bytes_in_memory() > self.limits.memory && !self.is_memory_relieved() {
            Some(if self.has_spool() { DISK_FAILS } else { MEMORY_IS_FULL })
        } else {
            (is_short && self.bytes_in_memory() > self.allowance()).then_some(BUDGET_IS_USED_UP)
        }
    }

    /// Drops the oldest chunks that are not in flight, until nothing more has to go.
    pub fn enforce_limits(&mut self) {
        let in_flight = self.chunks.iter().take_while(|chunk| chunk.is_in_flight()).count();
        let mut dropped = None;
        while let Some(cause) = self.overflow() {
            let frees_memory = self.has_spool() && cause != SPOOL_IS_FULL;
            let oldest = if frees_memory { self.first_unsaved().max(in_flight) } else { in_flight };
            if oldest >= self.chunks.len() {
                break;
            }
            let samples = self.discard(oldest) + dropped.map_or(0, |(samples, _)| samples);
            dropped = Some((samples, cause));
        }
        if let Some((samples, cause)) = dropped {
            self.has_overflowed = true;
            self.counts.drop_with_detail(samples, OVERFLOW, cause);
        }
        self.counts.queued.set(self.samples);
    }

    pub(crate) fn room(&self) -> Room {
        let spool = self.limits.spool;
        let spool_is_tight = spool > 0 && self.bytes_as_files() > spool - (spool / 4).min(1 << 20);
        let memory_is_tight = self.bytes_in_memory() > self.allowance() / 4 * 3;
        if (spool_is_tight && self.relief.by_server())
            || (memory_is_tight && self.is_memory_relieved())
        {
            Room::Soon
        } else if spool_is_tight || memory_is_tight {
            Room::None
        } else {
            Room::Enough
        }
    }

    /// Called regularly while the queue is nearly full.
    pub fn check_relief(&mut self) {
        let is_over_limit = self.exceeds_spool() || self.bytes_in_memory() > self.limits.memory;
        self.relief.check(is_over_limit);
        self.enforce_limits();
    }

    pub(super) fn note_if_caught_up(&mut self) {
        if self.room() == Room::Enough {
            self.relief.caught_up();
        }
        if self.chunks.is_empty() && std::mem::take(&mut self.has_overflowed) {
            self.counts.drop_log.lock().end(OVERFLOW);
        }
    }
}

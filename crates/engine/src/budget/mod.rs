//! The one memory budget that queues, metrics endpoints and answers share.
//!
//! Answers may take a quarter of it. Queues may take all that is left, and while it is exceeded,
//! each is held to an equal share of three quarters.

mod answers;

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use answers::Answers;
pub use answers::{Held, HeldAnswer};
use parking_lot::Mutex;
use pollard_host::cgroup::own;

/// For a process that has no memory limit.
const DEFAULT_BYTES: usize = 128 << 20;
const REVIEW_EVERY: Duration = Duration::from_millis(250);
/// Below this the budget's users hold too little to matter, and the process is not measured.
const REVIEW_FROM: usize = 1 << 20;

/// What is in use, and what may be.
pub struct Budget {
    /// The bytes that may be in use now.
    capacity: AtomicUsize,
    queued: AtomicUsize,
    queues: AtomicUsize,
    answered: AtomicUsize,
    answers: Mutex<Answers>,
    sizing: Mutex<Sizing>,
}

struct Sizing {
    /// What the user has asked for.
    chosen: Option<usize>,
    /// That of the process's cgroup.
    memory_limit: Option<usize>,
    /// The sum of `queue.memory` where that is above its default.
    large_queues: usize,
    reviewed_at: Instant,
}

impl Sizing {
    fn ceiling(&self) -> usize {
        let unlimited = DEFAULT_BYTES.saturating_add(self.large_queues);
        self.chosen.or(self.memory_limit.map(|limit| limit / 2)).unwrap_or(unlimited)
    }
}

impl Default for Budget {
    fn default() -> Self {
        let reviewed_at = Instant::now();
        Self {
            capacity: DEFAULT_BYTES.into(),
            queued: 0.into(),
            queues: 0.into(),
            answered: 0.into(),
            answers: Mutex::default(),
            sizing: Mutex::new(Sizing {
                chosen: None,
                memory_limit: None,
                large_queues: 0,
                reviewed_at,
            }),
        }
    }
}

impl Budget {
    /// Takes the `chosen` size, or else half of the memory limit of the process's cgroup.
    pub fn set_size(&self, chosen: Option<u64>) {
        let mut sizing = self.sizing.lock();
        sizing.chosen = chosen.map(as_size);
        sizing.memory_limit = own::memory_limit().map(as_size);
        self.capacity.store(sizing.ceiling(), Relaxed);
    }

    /// Where nothing limits memory, the budget grows by what large queues have asked for.
    pub fn allow_for_large_queues(&self, bytes: u64) {
        let mut sizing = self.sizing.lock();
        sizing.large_queues = as_size(bytes);
        if sizing.memory_limit.is_none() {
            self.capacity.store(sizing.ceiling(), Relaxed);
        }
    }

    pub fn capacity(&self) -> usize {
        self.capacity.load(Relaxed)
    }

    pub fn used(&self) -> usize {
        self.queued.load(Relaxed) + self.answered.load(Relaxed)
    }

    pub(crate) fn is_exceeded(&self) -> bool {
        self.used() > self.capacity()
    }

    /// The bytes that one queue can rely on.
    pub(crate) fn share_of_a_queue(&self) -> usize {
        self.capacity() / 4 * 3 / self.queues.load(Relaxed).max(1)
    }

    pub(crate) fn queue_opened(&self) {
        self.queues.fetch_add(1, Relaxed);
    }

    pub(crate) fn queue_closed(&self) {
        self.queues.fetch_sub(1, Relaxed);
    }

    pub(crate) fn charge_queued(&self, bytes: usize) {
        self.queued.fetch_add(bytes, Relaxed);
    }

    pub(crate) fn release_queued(&self, bytes: usize) {
        self.queued.fetch_sub(bytes, Relaxed);
    }

    /// Shrinks the budget when series and buffers leave less than it of the memory limit.
    pub(crate) fn review(&self) {
        if self.used() < REVIEW_FROM {
            return;
        }
        let mut sizing = self.sizing.lock();
        let is_due = sizing.reviewed_at.elapsed() >= REVIEW_EVERY;
        let Some(limit) = sizing.memory_limit.filter(|_| is_due) else { return };
        sizing.reviewed_at = Instant::now();
        let ceiling = sizing.ceiling();
        // The last quarter is for the program's code, the kernel's buffers and peaks.
        let left = || {
            let others = as_size(own::anonymous_memory().unwrap_or(0)).saturating_sub(self.used());
            (limit / 4 * 3).saturating_sub(others).clamp(ceiling / 8, ceiling)
        };
        if left() < self.used() {
            return_freed_memory();
        }
        self.capacity.store(left(), Relaxed);
    }
}

fn as_size(bytes: u64) -> usize {
    usize::try_from(bytes).unwrap_or(usize::MAX)
}

/// The allocator keeps what was freed, which would otherwise be taken for memory in use.
fn return_freed_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes no pointer, and may be called from any thread at any time.
    unsafe {
        libc::malloc_trim(0);
    }
}

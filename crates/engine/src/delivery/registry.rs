//! The agent's open queues, and the spools that no queue has open.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::task::spawn_blocking;
use tracing::warn;

use super::relief::Room;
use super::sender::Phase;
use super::shared::SharedQueue;
use super::spool::Spool;
use crate::budget::Budget;

/// How long a spool outlives its output. It is counted while the agent runs, so neither a long
/// stop nor a step of the clock shortens it.
const UNUSED_SPOOL_KEPT: Duration = Duration::from_secs(24 * 3600);
const LOOK_EVERY: Duration = Duration::from_secs(3600);

/// A queue that an output has open.
pub(super) struct OpenQueue {
    pub shared: Arc<SharedQueue>,
    /// The phase of that output.
    pub phase: watch::Sender<Phase>,
    /// False for an output that sends only notifications.
    pub takes_values: bool,
}

/// The open queues, in which an output finds that of the one it replaces.
pub(crate) struct Queues {
    pub(super) budget: Arc<Budget>,
    pub(super) by_spool_directory: Mutex<HashMap<PathBuf, OpenQueue>>,
    /// Since when each spool has been seen with no output.
    pub(super) unused_since: Mutex<HashMap<PathBuf, Instant>>,
}

impl Queues {
    pub fn new(budget: Arc<Budget>) -> Self {
        Self { budget, by_spool_directory: Mutex::default(), unused_since: Mutex::default() }
    }

    /// How many running outputs have this much room.
    pub fn count_with(&self, room: Room) -> usize {
        let open = self.by_spool_directory.lock();
        let running = open.values().filter(|queue| *queue.phase.borrow() == Phase::Running);
        running.filter(|queue| queue.shared.store.lock().room() == room).count()
    }

    /// Whether some output queues values, and all that do are full and stuck.
    pub fn have_no_room(&self) -> bool {
        let open = self.by_spool_directory.lock();
        let running = open.values().filter(|queue| *queue.phase.borrow() == Phase::Running);
        let mut for_values = running.filter(|queue| queue.takes_values).peekable();
        for_values.peek().is_some()
            && for_values.all(|queue| queue.shared.store.lock().room() == Room::None)
    }

    pub fn retry_now(&self) {
        let open = self.by_spool_directory.lock();
        open.values().for_each(|queue| queue.shared.retry_wakeup.notify_waiters());
    }

    pub async fn remove_unused_spools(self: &Arc<Self>, state_dir: &Path) {
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            let queues = self.clone();
            let spools = state_dir.join("spool");
            let _ = spawn_blocking(move || queues.remove_expired(&spools, Instant::now())).await;
        }
    }

    pub(super) fn remove_expired(&self, spools: &Path, now: Instant) {
        let found = fs::read_dir(spools).into_iter().flatten().flatten();
        let mut unused: HashSet<_> = found.map(|entry| entry.path()).collect();
        unused.retain(|directory| !self.by_spool_directory.lock().contains_key(directory));
        self.unused_since.lock().retain(|directory, _| unused.contains(directory));
        for directory in unused {
            let since = *self.unused_since.lock().entry(directory.clone()).or_insert(now);
            // Opening fails while another agent uses it.
            if now - since >= UNUSED_SPOOL_KEPT
                && let Ok((spool, recovered)) = Spool::open(&directory)
            {
                recovered.files.iter().for_each(|found| spool.remove(found.file));
                spool.remove_directory();
                let samples: u64 = recovered.files.iter().map(|found| found.samples).sum();
                let shown = directory.display();
                warn!("{shown} has had no output for a day, so its {samples} samples are dropped");
            }
        }
    }
}

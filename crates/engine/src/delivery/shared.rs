//! What an output, its sender and its spool writer share.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::task::JoinHandle;

use super::relief::{self, Room};
use super::spool_writer::SpoolWriter;
use super::store::Store;

/// The part of a queue that outlives its output when a reload replaces that.
pub(super) struct SharedQueue {
    pub store: Mutex<Store>,
    pub sender_wakeup: Notify,
    pub spool_writer_wakeup: Notify,
    /// Rung when the queue is nearly full.
    pub pressure_wakeup: Notify,
    /// Ends the back-off of a failing output.
    pub retry_wakeup: Notify,
    /// Held by the one sender that may take messages.
    pub sender_lock: tokio::sync::Mutex<()>,
    pub spool_writer_task: Mutex<Option<JoinHandle<()>>>,
    /// Whether the spool writer can have anything to do.
    pub uses_disk: AtomicBool,
    /// Whether the output is being removed or stopped, with no successor.
    pub is_ending: AtomicBool,
    pub closed: AtomicBool,
}

impl SharedQueue {
    /// Also starts the writer of the spool in `directory`.
    pub fn start(mut store: Store, directory: &Path) -> Arc<Self> {
        // What an earlier run left is sent even if the spool is now off.
        store.recovering = directory.exists();
        let shared = Arc::new(Self {
            uses_disk: store.recovering.into(),
            store: Mutex::new(store),
            sender_wakeup: Notify::new(),
            spool_writer_wakeup: Notify::new(),
            pressure_wakeup: Notify::new(),
            retry_wakeup: Notify::new(),
            sender_lock: tokio::sync::Mutex::default(),
            spool_writer_task: Mutex::default(),
            is_ending: false.into(),
            closed: false.into(),
        });
        let spool_writer = SpoolWriter::new(shared.clone(), directory.to_owned());
        *shared.spool_writer_task.lock() = Some(tokio::spawn(spool_writer.run()));
        tokio::spawn(shared.clone().watch_pressure());
        shared
    }

    /// Drops the excess of a burst once it is clear that nothing takes it.
    async fn watch_pressure(self: Arc<Self>) {
        while !self.is_closed() {
            if self.store.lock().room() == Room::Enough {
                self.pressure_wakeup.notified().await;
                continue;
            }
            tokio::time::sleep(relief::CHECK_EVERY).await;
            if !self.is_closed() {
                self.store.lock().check_relief();
                self.wake_spool_writer();
            }
        }
    }

    pub fn wake_sender(&self) {
        self.sender_wakeup.notify_waiters();
    }

    pub fn wake_spool_writer(&self) {
        if self.uses_disk.load(Relaxed) {
            self.spool_writer_wakeup.notify_one();
        }
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Relaxed)
    }

    /// Whether what is not sent now will wait in the spool.
    pub fn ends_in_spool(&self) -> bool {
        self.is_ending.load(Relaxed) && self.store.lock().limits.spool > 0
    }
}

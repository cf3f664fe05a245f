//! What an output, its sender and its spool writer share.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::task::JoinHandle;

use super::spool_writer::SpoolWriter;
use super::store::Store;

/// The part of a queue that outlives its output when a reload replaces that.
pub(super) struct SharedQueue {
    pub store: Mutex<Store>,
    pub sender_wakeup: Notify,
    pub spool_writer_wakeup: Notify,
    /// Held by the one sender that may take messages.
    pub sender_lock: tokio::sync::Mutex<()>,
    pub spool_writer_task: Mutex<Option<JoinHandle<()>>>,
    /// Whether the spool writer can have anything to do.
    pub uses_disk: AtomicBool,
    pub shutting_down: AtomicBool,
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
            sender_lock: tokio::sync::Mutex::default(),
            spool_writer_task: Mutex::default(),
            shutting_down: false.into(),
            closed: false.into(),
        });
        let spool_writer = SpoolWriter::new(shared.clone(), directory.to_owned());
        *shared.spool_writer_task.lock() = Some(tokio::spawn(spool_writer.run()));
        shared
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

    pub fn keeps_across_restart(&self) -> bool {
        self.shutting_down.load(Relaxed) && self.store.lock().limits.spool > 0
    }
}

//! The task that moves a queue's messages to and from its spool, on another thread.
//!
//! While the server keeps up, nothing is written: the disk of a healthy node stays quiet.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::spawn_blocking;
use tokio::time::{Instant, timeout_at};
use tracing::{info, warn};

use super::relief::Room;
use super::shared::SharedQueue;
use super::spool::Spool;
use super::store::{FileWork, Position};

/// A message that is seen waiting at two checks in a row is saved, so within twice this.
const CHECK_EVERY: Duration = Duration::from_millis(500);
const RETRY_AFTER: Duration = Duration::from_secs(10);
/// How often a spool that another agent has open is tried.
const RETRY_LOCKED_AFTER: Duration = Duration::from_millis(200);
/// How long newer values wait for that agent to leave its older ones.
const WAIT_FOR_OTHER_AGENT: Duration = Duration::from_secs(60);

/// Decides when a queue is saved, and does all the I/O of its spool.
pub struct SpoolWriter {
    shared: Arc<SharedQueue>,
    directory: PathBuf,
    spool: Option<Arc<Spool>>,
    /// Set while the disk fails.
    disk_error: Option<DiskError>,
}

struct DiskError {
    cause: String,
    since: Instant,
    retry_at: Instant,
}

/// If a message before `end` is still queued at this time, the queue is saved.
#[derive(Clone, Copy)]
struct Check {
    at: Instant,
    end: Position,
}

impl SpoolWriter {
    pub fn new(shared: Arc<SharedQueue>, directory: PathBuf) -> Self {
        Self { shared, directory, spool: None, disk_error: None }
    }

    /// Ends when the queue has been closed and saved.
    pub async fn run(mut self) {
        let shared = self.shared.clone();
        if shared.store.lock().recovering {
            let opened = self.open().await;
            self.report(opened.map(drop)).await;
        }
        let mut next_check: Option<Check> = None;
        loop {
            let closed = shared.is_closed();
            self.remove_and_load().await;
            let now = Instant::now();
            let due_check = next_check.take_if(|check| check.at <= now);
            if let Some(end) = self.end_to_save(closed, due_check, now) {
                let saved = self.save(end).await;
                self.report(saved).await;
            }
            if closed {
                self.remove_and_load().await;
                if let Some(spool) = self.spool {
                    let _ = spawn_blocking(move || spool.remove_directory()).await;
                }
                return;
            }
            next_check = match shared.store.lock() {
                store if !store.is_ahead_of_spool() => None,
                store => next_check
                    .or(Some(Check { at: Instant::now() + CHECK_EVERY, end: store.end() })),
            };
            let reopen = self.disk_error.as_ref().filter(|_| self.spool.is_none());
            let retry_at = reopen.map(|error| error.retry_at);
            match next_check.map(|check| check.at).into_iter().chain(retry_at).min() {
                Some(at) => drop(timeout_at(at, shared.spool_writer_wakeup.notified()).await),
                None => shared.spool_writer_wakeup.notified().await,
            }
        }
    }

    /// The end of the queue, if it must be saved now.
    fn end_to_save(
        &self,
        closed: bool,
        due_check: Option<Check>,
        now: Instant,
    ) -> Option<Position> {
        let store = self.shared.store.lock();
        let is_behind = store.is_ahead_of_spool();
        let is_urgent = store.limits.spool > 0 && store.unsaved_bytes() > store.allowance() / 2;
        let is_overdue = due_check.is_some_and(|check| store.holds_anything_before(check.end));
        let may_try = self.disk_error.as_ref().is_none_or(|error| error.retry_at <= now);
        let must_open = self.spool.is_none() && self.disk_error.is_some();
        let must_save = (closed && is_behind)
            || (may_try && (must_open || is_behind && (is_urgent || is_overdue)));
        must_save.then(|| store.end())
    }

    async fn open(&mut self) -> io::Result<Arc<Spool>> {
        if let Some(spool) = &self.spool {
            return Ok(spool.clone());
        }
        let directory = self.directory.clone();
        let (spool, recovered) = spawn_blocking(move || Spool::open(&directory)).await??;
        let samples: u64 = recovered.files.iter().map(|found| found.samples).sum();
        if samples > 0 {
            info!("{} holds {samples} samples that have yet to be sent", self.directory.display());
        }
        self.shared.store.lock().recovered(recovered);
        self.shared.wake_sender();
        Ok(self.spool.insert(Arc::new(spool)).clone())
    }

    /// Saves what came before `end`, a chunk at a time, so that the sender is served in between.
    async fn save(&mut self, end: Position) -> io::Result<()> {
        let mut with_progress = true;
        loop {
            let spool = self.open().await?;
            let Some(save) = self.shared.store.lock().next_save(with_progress) else { break };
            let save = spawn_blocking(move || spool.save(&save).map(|()| save)).await??;
            let is_done = {
                let mut store = self.shared.store.lock();
                store.saved(&save);
                store.is_saved_up_to(end)
            };
            self.remove_and_load().await;
            with_progress = false;
            if is_done {
                break;
            }
        }
        Ok(())
    }

    /// Removes the files that are done with, and loads the one that the sender waits for.
    async fn remove_and_load(&self) {
        let Some(spool) = self.spool.clone() else { return };
        let FileWork { obsolete, wanted } = self.shared.store.lock().take_file_work();
        if obsolete.is_empty() && wanted.is_none() {
            return;
        }
        let loading = spawn_blocking(move || {
            obsolete.into_iter().for_each(|file| spool.remove(file));
            wanted.map(|file| (file, spool.load(file)))
        });
        let Ok(Some((file, records))) = loading.await else { return };
        let cause = records.as_ref().map_or_else(ToString::to_string, |_| "it is damaged".into());
        if !self.shared.store.lock().loaded(file, records.unwrap_or_default()) {
            warn!("samples of file {file:x} in {} are lost: {cause}", self.directory.display());
        }
        self.shared.wake_sender();
    }

    /// Counts each error, and logs when the cause changes.
    async fn report(&mut self, outcome: io::Result<()>) {
        let before = self.disk_error.take();
        let directory = self.directory.display();
        let mut must_wait = false;
        match outcome {
            Ok(()) if before.is_some() => {
                self.shared.store.lock().relief.disk_took();
                info!("the spool {directory} works again");
            }
            Ok(()) => {}
            Err(error) => {
                let cause = error.to_string();
                let is_locked = error.kind() == io::ErrorKind::WouldBlock;
                let same_before = before.filter(|before| before.cause == cause);
                if same_before.is_none() {
                    warn!("cannot use the spool {directory}, so values wait in memory: {cause}");
                }
                if same_before.is_none() || !is_locked {
                    self.shared.store.lock().counts.errors.add(1);
                }
                self.shared.store.lock().relief.disk_failed();
                let since = same_before.map_or_else(Instant::now, |before| before.since);
                let pause = if is_locked { RETRY_LOCKED_AFTER } else { RETRY_AFTER };
                self.disk_error =
                    Some(DiskError { cause, since, retry_at: Instant::now() + pause });
                must_wait =
                    is_locked && since.elapsed() < WAIT_FOR_OTHER_AGENT && self.has_files().await;
            }
        }
        let mut store = self.shared.store.lock();
        // Order is worth a wait, but no value.
        store.recovering = must_wait && store.room() == Room::Enough;
        drop(store);
        self.shared.wake_sender();
    }

    async fn has_files(&self) -> bool {
        let directory = self.directory.clone();
        let first = spawn_blocking(move || std::fs::read_dir(directory).ok()?.next()?.ok());
        first.await.is_ok_and(|entry| entry.is_some())
    }
}

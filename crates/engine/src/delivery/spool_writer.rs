//! The task that moves a queue's messages to and from its spool, on another thread.
//!
//! While the peer keeps up, nothing is written: the disk of a healthy node stays quiet.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::spawn_blocking;
use tokio::time::{Instant, timeout_at};
use tracing::{info, warn};

use super::Shared;
use super::spool::Spool;
use super::store::Position;

/// A message that is seen waiting at two looks in a row is saved, so within twice this.
const LOOK_EVERY: Duration = Duration::from_millis(500);
const RETRY_AFTER: Duration = Duration::from_secs(10);

pub struct SpoolWriter {
    shared: Arc<Shared>,
    directory: PathBuf,
    spool: Option<Arc<Spool>>,
    /// While the disk fails: why, and when to try again.
    trouble: Option<(String, Instant)>,
}

impl SpoolWriter {
    pub fn new(shared: Arc<Shared>, directory: PathBuf) -> Self {
        Self { shared, directory, spool: None, trouble: None }
    }

    /// Ends when the queue has been closed and saved.
    pub async fn run(mut self) {
        let shared = self.shared.clone();
        if shared.store.lock().recovering {
            let opened = self.open().await;
            self.note(opened.map(drop));
            shared.store.lock().recovering = false;
            shared.wake_sender();
        }
        let mut look: Option<(Instant, Position)> = None;
        loop {
            let closed = shared.is_closed();
            self.do_chores().await;
            let now = Instant::now();
            let (is_behind, is_urgent, is_overdue, end) = {
                let store = shared.store.lock();
                let due = look.take_if(|(at, _)| *at <= now);
                (
                    store.is_ahead_of_spool(),
                    store.limits.spool > 0 && store.unsaved_bytes() > store.limits.memory / 2,
                    due.is_some_and(|(_, end)| store.holds_anything_before(end)),
                    store.end(),
                )
            };
            let may_try = self.trouble.as_ref().is_none_or(|(_, retry)| *retry <= now);
            let must_open = self.spool.is_none() && self.trouble.is_some();
            if (closed && is_behind)
                || (may_try && (must_open || is_behind && (is_urgent || is_overdue)))
            {
                let saved = self.save(end).await;
                self.note(saved);
            }
            if closed {
                self.do_chores().await;
                if let Some(spool) = self.spool {
                    let _ = spawn_blocking(move || spool.remove_directory()).await;
                }
                return;
            }
            look = match shared.store.lock() {
                store if !store.is_ahead_of_spool() => None,
                store => look.or(Some((Instant::now() + LOOK_EVERY, store.end()))),
            };
            match look {
                Some((at, _)) => drop(timeout_at(at, shared.spool_writer.notified()).await),
                None => shared.spool_writer.notified().await,
            }
        }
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
            self.do_chores().await;
            with_progress = false;
            if is_done {
                break;
            }
        }
        Ok(())
    }

    /// Removes the files that are done with, and loads the one that the sender waits for.
    async fn do_chores(&self) {
        let Some(spool) = self.spool.clone() else { return };
        let (obsolete, wanted) = {
            let mut store = self.shared.store.lock();
            (std::mem::take(&mut store.obsolete), store.wanted.take())
        };
        if obsolete.is_empty() && wanted.is_none() {
            return;
        }
        let chores = spawn_blocking(move || {
            obsolete.into_iter().for_each(|file| spool.remove(file));
            wanted.map(|file| (file, spool.load(file)))
        });
        let Ok(Some((file, records))) = chores.await else { return };
        let cause = records.as_ref().map_or_else(ToString::to_string, |_| "it is damaged".into());
        if !self.shared.store.lock().loaded(file, records.unwrap_or_default()) {
            warn!("samples of file {file:x} in {} are lost: {cause}", self.directory.display());
        }
        self.shared.wake_sender();
    }

    fn note(&mut self, outcome: io::Result<()>) {
        let before = self.trouble.take();
        let directory = self.directory.display();
        match outcome.map_err(|error| error.to_string()) {
            Ok(()) if before.is_some() => info!("the spool {directory} works again"),
            Ok(()) => {}
            Err(cause) => {
                self.shared.store.lock().counts.errors.add(1);
                if before.is_none_or(|(known, _)| known != cause) {
                    warn!("cannot use the spool {directory}, so values wait in memory: {cause}");
                }
                self.trouble = Some((cause, Instant::now() + RETRY_AFTER));
            }
        }
    }
}

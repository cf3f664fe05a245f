//! The queue between the pipeline and a broker or server: what is pushed arrives, in order, or is
//! counted as dropped. docs/delivery.md has the guarantees.
//!
//! An output encodes samples into messages and pushes them to its [`Queue`]. A task hands them to
//! the output's [`Sink`] or [`Transport`], and they leave when the server has acknowledged them.
//! Messages outlive reloads and, in the spool, releases. So a message must hold all that is needed
//! to send it and that the options could change, and its layout must stay readable.

mod attempt;
mod batches;
mod record;
mod registry;
mod relief;
mod sender;
mod shared;
mod sink;
pub mod spool;
mod spool_writer;
mod store;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

pub use attempt::{Hold, Setback};
pub(crate) use batches::Batched;
pub use batches::Batches;
use futures_util::future::BoxFuture;
use pollard_config::fields::ByteSize;
use pollard_config::outputs::QueueOptions;
use pollard_model::{Identifier, shorten};
use registry::OpenQueue;
pub(crate) use registry::Queues;
pub(crate) use relief::Room;
use sender::Phase;
pub use sender::{Sender, Transport};
use shared::SharedQueue;
pub use sink::{Failure, Refusal, Sink};
use store::{Limits, Store};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::timeout_at;
use tracing::info;

use crate::outlet::Closing;
use crate::settings::Settings;
use crate::status::Health;

/// A larger message is dropped and counted.
const MAX_MESSAGE: usize = 16 << 20;
/// Pushed messages are committed by themselves once there are this many bytes of them.
const COMMIT_AT: usize = 64 << 10;

/// The side of a queue that an output pushes to. It keeps the output's counts and state in
/// `context.health`.
pub struct Queue {
    pending: Vec<u8>,
    shared: Arc<SharedQueue>,
    queues: Arc<Queues>,
    directory: PathBuf,
    phase: watch::Sender<Phase>,
    task: JoinHandle<()>,
    name: String,
    hand_over: Duration,
}

impl Queue {
    pub(crate) fn open(
        queues: Arc<Queues>,
        settings: &Settings,
        health: &Arc<Health>,
        options: &QueueOptions,
        transport: impl Transport,
    ) -> Self {
        let bytes = |size: ByteSize| usize::try_from(size.0).unwrap_or(usize::MAX);
        let limits = Limits {
            memory: bytes(options.memory),
            spool: bytes(options.spool.unwrap_or(settings.spool_size)),
        };
        let name = format!("{}-{}", health.kind, Identifier::field(&health.name));
        let directory = settings.state_dir.join("spool").join(&*shorten(&name, 255));

        let phase = watch::Sender::new(Phase::Running);
        let mut open_queues = queues.by_spool_directory.lock();
        let shared = match open_queues.remove(&directory) {
            Some(predecessor) => {
                predecessor.phase.send_replace(Phase::HandingOver);
                predecessor.shared
            }
            None => {
                let store = Store::new(limits, health.counts.clone(), queues.budget.clone());
                SharedQueue::start(store, &directory)
            }
        };
        let open = OpenQueue { shared: shared.clone(), phase: phase.clone(), takes_values: true };
        open_queues.insert(directory.clone(), open);
        drop(open_queues);
        queues.unused_since.lock().remove(&directory);
        shared.is_ending.store(false, Relaxed);
        shared.uses_disk.fetch_or(limits.spool > 0, Relaxed);
        let mut store = shared.store.lock();
        store.limits = limits;
        store.counts = health.counts.clone();
        store.enforce_limits();
        drop(store);
        shared.wake_spool_writer();

        let sender = Sender::new(shared.clone(), phase.subscribe(), health.clone());
        let queue = shared.clone();
        let hand_over = transport.hand_over_time();
        let task = tokio::spawn(async move {
            let _only_sender = queue.sender_lock.lock().await;
            sender.drive(transport).await;
        });
        let name = health.name.clone();
        Self { pending: Vec::new(), shared, queues, directory, phase, task, name, hand_over }
    }

    /// For an output that takes no values. Its room is no reason to read on from a broker.
    pub fn keep_for_notifications(&self) {
        if let Some(open) = self.queues.by_spool_directory.lock().get_mut(&self.directory) {
            open.takes_values = false;
        }
    }

    /// Adds one message, made of these pieces in a row, that holds this many samples. It is not
    /// sent before [`Self::commit`].
    pub fn push(&mut self, samples: u32, pieces: &[&[u8]]) {
        if pieces.iter().map(|piece| piece.len()).sum::<usize>() > MAX_MESSAGE {
            return self.drop_samples(samples, "a message is larger than 16 MiB");
        }
        record::append(&mut self.pending, samples, pieces);
        if self.pending.len() >= COMMIT_AT {
            self.commit();
        }
    }

    /// For samples that cannot be put in a message.
    pub fn count_dropped(&self, samples: u32) {
        self.drop_samples(samples, "its format cannot express them");
    }

    /// The same, with the cause for the log.
    pub fn drop_samples(&self, samples: u32, cause: &'static str) {
        self.shared.store.lock().counts.drop_samples(samples.into(), cause);
    }

    /// For a sample that only repeats one which has been queued, and so needs no message.
    pub fn count_repeated(&self) {
        self.shared.store.lock().counts.sent.add(1);
    }

    /// Call it at the end of each batch.
    pub fn commit(&mut self) {
        if !self.pending.is_empty() {
            let mut store = self.shared.store.lock();
            store.append(&self.pending);
            if store.room() != Room::Enough {
                self.shared.pressure_wakeup.notify_one();
            }
            drop(store);
            self.pending.clear();
            self.shared.wake_sender();
            self.shared.wake_spool_writer();
        }
    }

    /// Hands the queue to a successor, or delivers what it can by the deadline. The rest
    /// then stays in the spool, or is dropped if there is none.
    pub fn close(mut self, why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        self.commit();
        let is_replaced = why == Closing::Replaced;
        let phase = if is_replaced { Phase::HandingOver } else { Phase::Draining };
        let deadline = if is_replaced { Instant::now() + self.hand_over } else { deadline };
        self.shared.is_ending.store(!is_replaced, Relaxed);
        self.phase.send_replace(phase);
        self.shared.wake_sender();
        Box::pin(async move {
            let _ = timeout_at(deadline.into(), &mut self.task).await;
            self.task.abort();
            if *self.phase.borrow() == Phase::Draining {
                self.finish().await;
            }
        })
    }

    async fn finish(&self) {
        self.queues.by_spool_directory.lock().remove(&self.directory);
        let shared = &self.shared;
        {
            let mut store = shared.store.lock();
            store.rewind();
            store.relief.give_up_on_server();
            store.enforce_limits();
        }
        shared.closed.store(true, Relaxed);
        shared.pressure_wakeup.notify_one();
        shared.spool_writer_wakeup.notify_one();
        let spool_writer = shared.spool_writer_task.lock().take();
        if let Some(spool_writer) = spool_writer {
            let _ = spool_writer.await;
        }
        let store = shared.store.lock();
        let lost = store.unsaved_samples();
        let kept = store.samples() - lost;
        if kept > 0 {
            info!("output {} keeps {kept} samples in its spool", self.name);
        }
        store.counts.queued.set(kept);
        store.counts.drop_samples(lost, "it stops before they are delivered or in a spool");
        store.counts.log_pending_drops();
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        self.task.abort();
    }
}

//! A volume on the node. The pipeline fills an inbox, and a thread of the output's own empties it,
//! so a disk that hangs holds up nothing else.

mod worker;

use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use futures_util::future::BoxFuture;
use parking_lot::{Condvar, Mutex};
use pollard_config::fields::{ByteSize, Period};
use pollard_config::outputs::rrd::Rrd;
use pollard_engine::Context;
use pollard_engine::output::{Closing, Output};
use pollard_engine::status::Counts;
use pollard_model::{Identifier, Sample, stable_hash};
use tokio::sync::oneshot;
use worker::Worker;

use super::encoder::{Encoder, file_name, path_component};

const DEFAULT_MAX_SIZE: ByteSize = ByteSize::mebibytes(2048);
/// The most flushes of single files that wait; more become one of all files.
const MAX_FLUSHES: usize = 1000;

#[derive(Default)]
struct Inbox {
    work: Mutex<Work>,
    filled: Condvar,
}

/// What the worker has yet to do.
#[derive(Default)]
struct Work {
    lines: String,
    samples: u64,
    flush: Vec<String>,
    flush_all: bool,
    closed: bool,
}

/// The `rrd` output with `volume.node`.
pub struct NodeVolume {
    encoder: Encoder,
    inbox: Arc<Inbox>,
    /// The most bytes in the inbox.
    limit: usize,
    counts: Arc<Counts>,
    /// Closes when the worker has ended.
    ended: Option<oneshot::Receiver<()>>,
}

impl NodeVolume {
    pub fn start(options: Rrd, context: &Context) -> Result<Self> {
        let Rrd { data_dir, mut files, queue, .. } = options;
        let state = &context.agent.settings.state_dir;
        let directory = match data_dir {
            Some(directory) => {
                context.permissions().host_path(&directory).context("dataDir")?;
                files.cache_timeout.get_or_insert(Period::default());
                directory.components().collect()
            }
            None => {
                files.max_size.get_or_insert(DEFAULT_MAX_SIZE);
                state.join("rrd").join(&*path_component(&context.health.name))
            }
        };
        // The journal is named for the directory, so it is replayed into no other, and its lock
        // keeps a second output out.
        let within_state = directory.strip_prefix(state).unwrap_or(&directory);
        let journal =
            format!("rrd-journal/{:016x}", stable_hash(within_state.as_os_str().as_bytes()));
        let inbox = Arc::<Inbox>::default();
        let (running, ended) = oneshot::channel();
        let worker = Worker {
            journal: state.join(journal),
            directory,
            files,
            inbox: inbox.clone(),
            context: context.clone(),
        };
        std::thread::Builder::new().name("rrd".into()).spawn(move || {
            worker.run();
            drop(running);
        })?;
        Ok(Self {
            encoder: Encoder::default(),
            inbox,
            limit: usize::try_from(queue.memory.0).unwrap_or(usize::MAX),
            counts: context.health.counts.clone(),
            ended: Some(ended),
        })
    }
}

impl Output for NodeVolume {
    fn write(&mut self, sample: &Sample) {
        let mut work = self.inbox.work.lock();
        if work.lines.len() < self.limit && self.encoder.encode(sample, &mut work.lines) {
            work.samples += 1;
        } else {
            self.counts.dropped.add(1);
        }
    }

    fn end_batch(&mut self) {
        let waiting = self.inbox.work.lock().samples;
        if waiting > 0 {
            self.counts.queued.set(waiting);
            self.inbox.filled.notify_one();
        }
    }

    /// Younger values than were asked for are written too: it costs a file the same.
    fn flush(&mut self, id: Option<&Identifier>, _age: Duration) {
        let mut work = self.inbox.work.lock();
        match id.filter(|_| work.flush.len() < MAX_FLUSHES) {
            Some(id) => work.flush.push(file_name(id)),
            None => work.flush_all = true,
        }
        self.inbox.filled.notify_one();
    }

    /// What is not in its file by the deadline is in the journal.
    fn close(mut self: Box<Self>, _why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        let ended = self.ended.take();
        Box::pin(async move {
            drop(self);
            if let Some(ended) = ended {
                let _ = tokio::time::timeout_at(deadline.into(), ended).await;
            }
        })
    }
}

impl Drop for NodeVolume {
    fn drop(&mut self) {
        self.inbox.work.lock().closed = true;
        self.inbox.filled.notify_one();
    }
}

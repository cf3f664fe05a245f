//! The thread that takes a node volume's lines to its cache and journal.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pollard_config::outputs::rrd::Files;
use pollard_engine::Context;
use pollard_engine::status::State;
use pollard_net::{BackOff, Jitter};
use pollard_rrd::volume::{Outcome, Volume};
use pollard_rrd::{Error, cache};
use tracing::warn;

use super::{Inbox, Work};
use crate::rrd::files::{self, FileLayout};
use crate::rrd::line::Line;

/// The most bytes of values in the cache; beyond it, files are written sooner.
const MAX_CACHE: usize = 16 << 20;
/// How long a predecessor may hold the directory before that counts as an error.
const HAND_OVER: Duration = Duration::from_secs(30);
/// With no values at all, ended series are still looked for this often.
const IDLE: Duration = Duration::from_secs(60);

/// Opens the volume, and writes what arrives in the inbox.
pub(super) struct Worker {
    pub directory: PathBuf,
    pub journal: PathBuf,
    pub files: Files,
    pub inbox: Arc<Inbox>,
    pub context: Context,
}

impl Worker {
    pub fn run(self) {
        let health = &self.context.health;
        let Some(volume) = self.open().map(Arc::new) else {
            health.counts.queued.set(0);
            return health.counts.dropped.add(self.inbox.work.lock().samples);
        };
        self.context.agent.volumes.add(&health.name, &volume);
        let layout = FileLayout::new(&self.files.archives);
        let mut work = Work::default();
        let mut lost = 0;
        loop {
            let committed = self.store(&volume, &layout, &work);
            let usage = volume.usage();
            health.counts.dropped.add(usage.lost - std::mem::replace(&mut lost, usage.lost));
            health.set_volume(usage.files, usage.bytes);
            match committed.err().map(|error| error.to_string()).or(usage.problem) {
                None => health.working(),
                // It may name another file each time, and the volume has logged each.
                Some(_) if matches!(health.state(), State::Failing(_)) => {}
                Some(problem) => health.failing(problem),
            }
            if work.closed {
                break;
            }
            self.take(&mut work);
        }
        if let Err(error) = volume.cache().close(true) {
            warn!("output {} keeps values in its journal: {error}", health.name);
        }
    }

    /// Tries until it works, or the output is closed.
    fn open(&self) -> Option<Volume> {
        let began = Instant::now();
        let mut back_off =
            BackOff::new(Duration::from_millis(40), Duration::from_secs(10), Jitter::None);
        loop {
            let journal = Some(self.journal.clone());
            let base = cache::Options { journal, max_bytes: MAX_CACHE, ..Default::default() };
            let health = &self.context.health;
            match files::open(&self.directory, &self.files, base) {
                Ok(volume) => return Some(volume),
                Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::WouldBlock => {
                    if began.elapsed() < HAND_OVER {
                        std::thread::sleep(Duration::from_millis(20));
                        continue;
                    }
                    let directory = self.directory.display();
                    health.failing(format_args!("another output writes to {directory}"));
                }
                Err(error) => health.failing(error),
            }
            let pause = back_off.next_wait();
            let mut work = self.inbox.work.lock();
            self.inbox.filled.wait_while_for(&mut work, |work| !work.closed, pause);
            if work.closed {
                return None;
            }
        }
    }

    /// Waits for work, and leaves the buffer of the last in its place.
    fn take(&self, done: &mut Work) {
        let mut lines = std::mem::take(&mut done.lines);
        lines.shrink_to(2 * lines.len());
        lines.clear();
        let mut work = self.inbox.work.lock();
        let is_idle = |work: &mut Work| {
            work.samples == 0 && work.flush.is_empty() && !work.flush_all && !work.closed
        };
        self.inbox.filled.wait_while_for(&mut work, is_idle, IDLE);
        *done = std::mem::replace(&mut *work, Work { lines, ..Work::default() });
    }

    fn store(&self, volume: &Volume, layout: &FileLayout, work: &Work) -> pollard_rrd::Result<()> {
        let lines = work.lines.split_terminator('\n').flat_map(Line::parse);
        let stored =
            lines.filter(|line| layout.store(volume, line) == Outcome::Queued).count() as u64;
        let committed = volume.commit();
        // A file that cannot be written shows in the volume's usage.
        if work.flush_all {
            let _ = volume.cache().drain();
        }
        work.flush.iter().for_each(|name| drop(volume.cache().flush(name)));
        let counts = &self.context.health.counts;
        counts.sent.add(stored);
        counts.dropped.add(work.samples - stored);
        counts.queued.set(self.inbox.work.lock().samples);
        committed
    }
}

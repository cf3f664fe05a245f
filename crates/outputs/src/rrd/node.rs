//! A volume on the node. Its files are written on other threads, so a disk that hangs holds up
//! nothing else.

use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, anyhow, bail};
use pollard_config::fields::{ByteSize, Period};
use pollard_config::outputs::rrd::{Files, Rrd};
use pollard_engine::Context;
use pollard_engine::delivery::{Failure, Refusal, Sink};
use pollard_model::stable_hash;
use pollard_rrd::volume::{Outcome, Usage, Volume};
use pollard_rrd::{Error, cache};
use tokio::task::spawn_blocking;
use tracing::warn;

use super::encoder::path_component;
use super::files::{self, FileLayout};
use super::line::Line;
use super::queued_updates::FLUSH;

const DEFAULT_MAX_SIZE: ByteSize = ByteSize::mebibytes(2048);
/// The most bytes of values in the cache; beyond it, files are written sooner.
const MAX_CACHE: usize = 16 << 20;
/// How long a predecessor may take to write its cache.
const HAND_OVER: Duration = Duration::from_secs(60);
/// With no values at all, ended series are still looked for this often.
const IDLE: Duration = Duration::from_secs(60);
/// While nothing is stored, the volume is asked how it is doing at most this often.
const LOOK_EVERY: Duration = Duration::from_secs(1);

/// The sink of the `rrd` output with `volume.node`.
pub struct NodeVolume {
    directory: PathBuf,
    journal: PathBuf,
    files: Files,
    context: Context,
    open: Option<Arc<OpenVolume>>,
    problem: Option<String>,
    may_repeat: bool,
    /// The values that the open volume has lost, as far as they are counted.
    lost: u64,
    looked_at: Option<Instant>,
    /// Whether the last call stored anything.
    has_stored: bool,
}

struct OpenVolume {
    volume: Arc<Volume>,
    layout: FileLayout,
}

/// What the volume says once it has made its values safe.
struct Committed {
    usage: Usage,
    error: Option<Error>,
}

impl NodeVolume {
    pub fn new(options: &Rrd, context: &Context) -> Result<Self> {
        let mut files = options.files.clone();
        let state = &context.agent.settings.state_dir;
        let directory = match &options.data_dir {
            Some(directory) => {
                context.permissions().host_path(directory).context("dataDir")?;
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
        Ok(Self {
            journal: state.join(journal),
            directory,
            files,
            context: context.clone(),
            open: None,
            problem: None,
            may_repeat: false,
            lost: 0,
            looked_at: None,
            has_stored: true,
        })
    }

    async fn open_volume(&self) -> Result<Volume> {
        let began = Instant::now();
        loop {
            let journal = Some(self.journal.clone());
            let base = cache::Options { journal, max_bytes: MAX_CACHE, ..Default::default() };
            let directory = self.directory.clone();
            let options = self.files.clone();
            match spawn_blocking(move || files::open(&directory, &options, base)).await? {
                Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::WouldBlock => {
                    if began.elapsed() > HAND_OVER / 2 {
                        bail!("another output writes to {}", self.directory.display());
                    }
                    tokio::time::sleep(Duration::from_millis(20)).await;
                }
                opened => return Ok(opened?),
            }
        }
    }

    /// Has the volume remove what has ended, and takes note of how it is doing.
    async fn tend(&mut self) -> Result<()> {
        let open = self.open.clone().context("the volume is not open")?;
        self.note(spawn_blocking(move || open.commit()).await?);
        Ok(())
    }

    fn note(&mut self, Committed { usage, error }: Committed) {
        let health = &self.context.health;
        let lost = usage.lost - std::mem::replace(&mut self.lost, usage.lost);
        health.counts.drop_samples(lost, "their file was removed, damaged or changed");
        health.set_volume(usage.files, usage.bytes);
        self.problem = error.map(|error| error.to_string()).or(usage.problem);
        self.looked_at = Some(Instant::now());
    }

    fn verdict(&self, outcome: Outcome) -> Result<(), Failure> {
        match outcome {
            Outcome::Queued => Ok(()),
            Outcome::Skipped if self.may_repeat => Ok(()),
            Outcome::Skipped => {
                Err(Failure::invalid(anyhow!("their time is not after their file's last update")))
            }
            Outcome::Dropped => Err(Failure::Refused(anyhow!("their file cannot take them"))),
        }
    }
}

impl OpenVolume {
    /// `None` for a request to flush.
    fn store(&self, message: &str) -> Option<Outcome> {
        // A file that cannot be written shows in the volume's usage.
        match message.strip_prefix(FLUSH) {
            Some("") => drop(self.volume.cache().drain()),
            Some(name) => drop(self.volume.cache().flush(name)),
            None => {
                let store = |line| self.layout.store(&self.volume, &line);
                return Some(Line::parse(message).map_or(Outcome::Dropped, store));
            }
        }
        None
    }

    fn commit(&self) -> Committed {
        let error = self.volume.commit().err();
        Committed { usage: self.volume.usage(), error }
    }

    /// What cannot be written stays in the journal.
    fn close(&self, output: &str) {
        if let Err(error) = self.volume.cache().close(true) {
            warn!("output {output} keeps values in its journal: {error}");
        }
    }
}

impl Sink for NodeVolume {
    fn batch_limits(&self) -> (usize, usize) {
        // Each line may have to make a file, and the queue must see progress meanwhile.
        (500, 256 << 10)
    }

    fn refusal(&self) -> Refusal {
        Refusal::OfEachMessage
    }

    fn expect_repeats(&mut self, may_repeat: bool) {
        self.may_repeat = may_repeat;
        // A file that refused a value is left alone for a while, and would seem to refuse it still
        // when the disk has been fixed.
        if let Some(open) = self.open.as_ref().filter(|_| !self.has_stored) {
            open.volume.try_all_files_again();
        }
    }

    fn problem(&self) -> Option<String> {
        self.problem.clone()
    }

    fn hand_over_time(&self) -> Duration {
        HAND_OVER
    }

    async fn connect(&mut self) -> Result<bool> {
        if self.open.is_none() {
            let volume = Arc::new(self.open_volume().await?);
            self.context.agent.volumes.add(&self.context.health.name, &volume);
            let layout = FileLayout::new(&self.files.archives);
            self.open = Some(Arc::new(OpenVolume { volume, layout }));
        }
        self.tend().await?;
        Ok(true)
    }

    async fn send(&mut self, messages: &[&[u8]]) -> Result<(), Failure> {
        let open = self.open.clone().context("the volume is not open")?;
        let text = String::from_utf8_lossy(&messages.join(&0)).into_owned();
        let must_look =
            self.problem.is_none() || self.looked_at.is_none_or(|at| at.elapsed() > LOOK_EVERY);
        let store_all = move || {
            let outcomes: Vec<_> = text.split('\0').map(|message| open.store(message)).collect();
            let has_stored = outcomes.contains(&Some(Outcome::Queued));
            (outcomes, has_stored, (has_stored || must_look).then(|| open.commit()))
        };
        let (outcomes, has_stored, committed) = spawn_blocking(store_all).await?;
        self.has_stored = has_stored;
        committed.into_iter().for_each(|committed| self.note(committed));
        let verdict = |outcome: Option<Outcome>| outcome.map_or(Ok(()), |it| self.verdict(it));
        Failure::of_each(outcomes.into_iter().map(verdict).collect())
    }

    async fn lost(&mut self) -> anyhow::Error {
        loop {
            tokio::time::sleep(IDLE).await;
            if let Err(error) = self.tend().await {
                return error;
            }
        }
    }

    async fn disconnect(&mut self) {
        if let Some(open) = self.open.take() {
            let output = self.context.health.name.clone();
            let _ = spawn_blocking(move || open.close(&output)).await;
        }
    }
}

impl Drop for NodeVolume {
    /// Closing waits for the disk, which the runtime's thread must not.
    fn drop(&mut self) {
        if let Some(open) = self.open.take() {
            let output = self.context.health.name.clone();
            let _ =
                std::thread::Builder::new().name("rrd".into()).spawn(move || open.close(&output));
        }
    }
}

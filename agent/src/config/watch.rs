//! Loads the configuration files again when they change, and on SIGHUP.

use std::ffi::OsStr;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use pollard_config::files::is_config_name;
use pollard_engine::Agent;
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
use tokio::io::unix::AsyncFd;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing::{error, info, warn};

use super::{ConfigSender, load};

/// An editor's save is several steps; the files are read once these have stopped for this long.
const SETTLE: Duration = Duration::from_millis(100);

pub(crate) struct FileSource {
    agent: Arc<Agent>,
    paths: Vec<PathBuf>,
    sender: ConfigSender,
    hangup: Signal,
    changes: Option<Changes>,
    last_error: Option<String>,
}

impl FileSource {
    /// Sends the first configuration, or fails.
    pub fn start(agent: Arc<Agent>, paths: Vec<PathBuf>, sender: ConfigSender) -> Result<Self> {
        let changes = (!paths.is_empty()).then(Changes::new).and_then(|changes| {
            changes
                .inspect_err(|error| {
                    warn!("cannot watch the configuration ({error}); it is reloaded on SIGHUP only")
                })
                .ok()
        });
        let mut source = Self {
            agent,
            paths,
            sender,
            hangup: signal(SignalKind::hangup())?,
            changes,
            last_error: None,
        };
        source.load(true)?;
        Ok(source)
    }

    pub async fn run(mut self) {
        loop {
            let asked = tokio::select! {
                _ = self.hangup.recv() => true,
                Some(()) = async { self.changes.as_ref()?.settled().await } => false,
            };
            let error = self.load(asked).err().map(|error| format!("{error:#}"));
            if let Some(message) = error.as_ref().filter(|_| asked || error != self.last_error) {
                self.agent.status.refused_reloads.add(1);
                message.lines().for_each(|line| error!("{line}"));
                error!("the configuration was not reloaded; the old one stays in force");
            }
            self.last_error = error;
        }
    }

    fn load(&mut self, even_if_same: bool) -> Result<()> {
        // Watching comes first, so that no change falls between it and the reading.
        self.changes.iter_mut().for_each(|changes| changes.watch(&self.paths));
        let loaded = load(&self.paths, &self.agent.settings);
        self.changes.iter_mut().for_each(|changes| changes.watch(&loaded.also_read));
        let config = loaded.config?;
        if even_if_same
            || self.last_error.is_some()
            || self.sender.borrow().as_deref() != Some(&config)
        {
            for lost in &config.overrides {
                info!(
                    "{} of PluginConfig {} is overridden by {}",
                    lost.field, lost.resource, lost.winner
                );
            }
            self.sender.send_replace(Some(Arc::new(config)));
        }
        Ok(())
    }
}

/// Directories are watched, since editors and Kubernetes replace a file and do not write to it.
struct Changes {
    inotify: AsyncFd<OwnedFd>,
    files: Vec<PathBuf>,
}

impl Changes {
    fn new() -> std::io::Result<Self> {
        let descriptor = inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC)?;
        // SAFETY: an OwnedFd stays open, under one number, for as long as its owner lives.
        let inotify = unsafe { AsyncFd::register(descriptor) }?;
        Ok(Self { inotify, files: Vec::new() })
    }

    fn watch(&mut self, paths: &[PathBuf]) {
        let events =
            WatchFlags::CLOSE_WRITE | WatchFlags::CREATE | WatchFlags::DELETE | WatchFlags::MOVE;
        for path in
            paths.iter().flat_map(|path| [std::path::absolute(path), path.canonicalize()]).flatten()
        {
            for directory in [Some(&*path), path.parent()].into_iter().flatten() {
                // A path that is missing is reported when it is read.
                let _ = inotify::add_watch(&self.inotify, directory, events | WatchFlags::ONLYDIR);
            }
            self.files.extend(
                path.file_name().map(PathBuf::from).filter(|name| !self.files.contains(name)),
            );
        }
    }

    /// `None` if the watch has broken.
    async fn settled(&self) -> Option<()> {
        self.next().await?;
        // A directory that is never quiet must not put the reload off for ever.
        for _ in 0..20 {
            if tokio::time::timeout(SETTLE, self.next()).await.is_err() {
                break;
            }
        }
        Some(())
    }

    async fn next(&self) -> Option<()> {
        // A mounted ConfigMap changes by a swap of its `..data` link.
        let matters = |name: &Path| {
            is_config_name(name)
                || name.extension().is_some_and(|ending| ending == "conf")
                || name == "..data"
                || self.files.iter().any(|file| file == name)
        };
        loop {
            let mut ready = self.inotify.readable().await.ok()?;
            let mut buffer = [MaybeUninit::uninit(); 4096];
            let mut events = inotify::Reader::new(&self.inotify, &mut buffer);
            let mut changed = false;
            while let Ok(event) = events.next() {
                changed |= event
                    .file_name()
                    .is_none_or(|name| matters(OsStr::from_bytes(name.to_bytes()).as_ref()));
            }
            ready.clear_ready();
            if changed {
                return Some(());
            }
        }
    }
}

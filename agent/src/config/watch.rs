//! Loads the configuration files again when they change, and on SIGHUP.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use pollard_engine::Agent;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::spawn_blocking;
use tracing::{error, info, warn};

use super::ConfigSender;
use super::changes::Changes;
use super::load::{FilledFiles, load_again};

pub(crate) struct FileSource {
    agent: Arc<Agent>,
    paths: Arc<[PathBuf]>,
    sender: ConfigSender,
    hangup: Signal,
    changes: Option<Changes>,
    /// The files of the configuration in force that hold something.
    filled: Option<Arc<FilledFiles>>,
    last_error: Option<String>,
}

impl FileSource {
    /// Sends the first configuration, or fails.
    pub async fn start(
        agent: Arc<Agent>,
        paths: Vec<PathBuf>,
        sender: ConfigSender,
    ) -> Result<Self> {
        let changes = (!paths.is_empty()).then(Changes::new).and_then(|changes| {
            changes
                .inspect_err(|error| {
                    warn!("cannot watch the configuration ({error}); it is reloaded on SIGHUP only")
                })
                .ok()
        });
        let mut source = Self {
            agent,
            paths: paths.into(),
            sender,
            hangup: signal(SignalKind::hangup())?,
            changes,
            filled: None,
            last_error: None,
        };
        source.load(true).await?;
        Ok(source)
    }

    pub async fn run(mut self) {
        loop {
            let asked = tokio::select! {
                _ = self.hangup.recv() => true,
                Some(()) = async { self.changes.as_ref()?.settled().await } => false,
            };
            let error = self.load(asked).await.err().map(|error| format!("{error:#}"));
            if let Some(message) = error.as_ref().filter(|_| asked || error != self.last_error) {
                self.agent.status.refused_reloads.add(1);
                message.lines().for_each(|line| error!("{line}"));
                error!("the configuration was not reloaded; the old one stays in force");
            }
            self.last_error = error;
        }
    }

    async fn load(&mut self, even_if_same: bool) -> Result<()> {
        let agent = self.agent.clone();
        let paths = self.paths.clone();
        let in_force = self.filled.clone();
        let watches = self.changes.as_ref().map(Changes::watches);
        let read = move || {
            // Watching comes first, so that no change falls between it and the reading.
            watches.iter().for_each(|watches| watches.add(&paths));
            let (loaded, filled) = load_again(&paths, &agent.settings, in_force.as_deref());
            let needed = [&paths, &loaded.also_read[..]].concat();
            match &watches {
                Some(watches) if loaded.config.is_ok() => watches.replace(&needed),
                // A reading that failed may not have come to every file.
                Some(watches) => watches.add(&needed),
                None => {}
            }
            loaded.config.map(|config| (config, filled))
        };
        let (config, filled) = spawn_blocking(read).await??;
        self.filled = Some(Arc::new(filled));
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

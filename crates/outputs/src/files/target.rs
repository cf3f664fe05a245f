//! Where lines go on the node. A disk or a pipe can block, so they are written on another thread.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow, ensure};
use pollard_config::outputs::QueueOptions;
use pollard_engine::Context;
use pollard_engine::delivery::{Failure, Queue, Refusal, Sink};
use pollard_engine::permissions::Permissions;
use pollard_net::log;
use tracing::{Level, enabled, info};

use crate::format_output::{Content, payload};

/// What an output on the node writes to.
pub(super) enum Target {
    Stdout,
    Stderr,
    Log,
    /// A directory of the agent's own.
    State(PathBuf),
    /// A directory of the host, which must be allowed.
    Host(PathBuf, Permissions),
}

impl Target {
    pub fn queue(self, options: &QueueOptions, context: &Context) -> Queue {
        Queue::start(context, options, TargetWriter { target: Arc::new(self) })
    }

    fn write(&self, content: Option<Content>, bytes: &[u8]) -> Result<(), Failure> {
        let text = String::from_utf8_lossy(bytes);
        let (file, lines) = text.split_once('\n').unwrap_or_default();
        match (self, content) {
            (Self::Stdout, Some(Content::Lines)) => io::stdout().write_all(bytes)?,
            (Self::Stderr, Some(Content::Lines)) => io::stderr().write_all(bytes)?,
            (Self::Log, Some(Content::Json)) => log::as_values(|| info!("[{text}]")),
            (Self::Log, Some(Content::Lines)) => {
                log::as_values(|| text.lines().for_each(|line| info!("{line}")))
            }
            (Self::State(directory), Some(Content::CsvRow)) => {
                append(&directory.join(file), lines)?
            }
            (Self::Host(directory, permissions), Some(Content::CsvRow)) => {
                let path = permissions.host_path(&directory.join(file));
                append(&path.map_err(Failure::Refused)?, lines)?
            }
            _ => return Err(Failure::invalid(anyhow!("they were meant for another dataDir"))),
        }
        Ok(())
    }
}

/// `lines` are the header, which only a new file gets, and the row.
fn append(path: &Path, lines: &str) -> Result<(), Failure> {
    let open = || {
        let flags = libc::O_NOFOLLOW | libc::O_NONBLOCK;
        File::options().append(true).create(true).custom_flags(flags).open(path)
    };
    let written = (|| {
        let mut file = open().or_else(|_| {
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            open()
        })?;
        let length = file.metadata()?.len();
        let (_header, row) = lines.split_once('\n').unwrap_or_default();
        let text = if length == 0 { lines } else { row };
        // Half a row would spoil the next one.
        file.write_all(text.as_bytes()).inspect_err(|_| drop(file.set_len(length)))
    })();
    // What concerns only this file must not hold up all other series.
    let is_obstructed = written.as_ref().is_err_and(|error| {
        use ErrorKind::*;
        matches!(
            error.kind(),
            NotADirectory | IsADirectory | AlreadyExists | InvalidFilename | PermissionDenied
        ) || matches!(error.raw_os_error(), Some(libc::ELOOP | libc::ENXIO))
    });
    let fail = if is_obstructed { Failure::Refused } else { Failure::Retry };
    written.with_context(|| path.display().to_string()).map_err(fail)
}

struct TargetWriter {
    target: Arc<Target>,
}

impl Sink for TargetWriter {
    fn batch_limits(&self) -> (usize, usize) {
        (1000, 256 << 10)
    }

    fn refusal(&self) -> Refusal {
        Refusal::OfEachMessage
    }

    /// A write cannot be called back, so a successor that did not wait would repeat its lines.
    fn hand_over_time(&self) -> Duration {
        Duration::from_secs(60)
    }

    async fn connect(&mut self) -> Result<bool> {
        if let Target::Host(directory, permissions) = &*self.target {
            permissions.host_path(directory)?;
        }
        ensure!(
            !matches!(*self.target, Target::Log) || enabled!(Level::INFO),
            "values are logged at the level info, which --log-level hides"
        );
        Ok(true)
    }

    async fn send(&mut self, messages: &[&[u8]]) -> Result<(), Failure> {
        let target = self.target.clone();
        let messages: Vec<_> = messages.iter().map(|message| message.to_vec()).collect();
        let write_all = move || {
            let mut verdicts = Vec::new();
            for message in &messages {
                verdicts.push(match verdicts.last() {
                    Some(Err(Failure::Retry(_))) => Err(anyhow!("it was not tried").into()),
                    _ => target.write(Content::of(message), payload(message)),
                });
            }
            verdicts
        };
        Failure::of_each(tokio::task::spawn_blocking(write_all).await?)
    }
}

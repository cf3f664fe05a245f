//! Where lines go on the node. A disk or a pipe can block, so they are written on another thread.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context as _, Result, anyhow};
use pollard_config::outputs::QueueOptions;
use pollard_engine::Context;
use pollard_engine::delivery::{Failure, Queue, Sender, Transport};
use pollard_engine::permissions::Permissions;
use tracing::info;

use crate::batch::{Batch, BatchLimits};
use crate::format_output::Content;

const LIMITS: BatchLimits = BatchLimits { messages: 1000, bytes: 256 << 10 };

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
        Queue::with_transport(context, options, TargetWriter { target: Arc::new(self) })
    }

    fn write(&self, content: Option<Content>, bytes: &[u8]) -> Result<(), Failure> {
        let text = String::from_utf8_lossy(bytes);
        let (file, lines) = text.split_once('\n').unwrap_or_default();
        match (self, content) {
            (Self::Stdout, Some(Content::Lines)) => io::stdout().write_all(bytes)?,
            (Self::Stderr, Some(Content::Lines)) => io::stderr().write_all(bytes)?,
            (Self::Log, Some(Content::Json)) => info!("[{text}]"),
            (Self::Log, Some(Content::Lines)) => text.lines().for_each(|line| info!("{line}")),
            (Self::State(directory), Some(Content::CsvRow)) => {
                append(&directory.join(file), lines)?
            }
            (Self::Host(directory, permissions), Some(Content::CsvRow)) => {
                let path = permissions.host_path(&directory.join(file));
                append(&path.map_err(Failure::Refused)?, lines)?
            }
            _ => return Err(Failure::Refused(anyhow!("they were meant for another dataDir"))),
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
    // Something else has this file's place, which must not hold up all other series.
    let is_obstructed = written.as_ref().is_err_and(|error| {
        use ErrorKind::*;
        matches!(error.kind(), NotADirectory | IsADirectory | AlreadyExists | InvalidFilename)
            || matches!(error.raw_os_error(), Some(libc::ELOOP | libc::ENXIO))
    });
    let fail = if is_obstructed { Failure::Refused } else { Failure::Retry };
    written.with_context(|| path.display().to_string()).map_err(fail)
}

struct TargetWriter {
    target: Arc<Target>,
}

impl Transport for TargetWriter {
    async fn run(&mut self, sender: &mut Sender) -> Result<()> {
        sender.connected();
        while let Some(batch) = Batch::take(sender, LIMITS, |_, _, _| true).await {
            let target = self.target.clone();
            let outcomes = tokio::task::spawn_blocking(move || {
                let mut outcomes = Vec::new();
                for bytes in batch.payloads() {
                    outcomes.push(target.write(batch.content, bytes));
                    if let Some(Err(Failure::Retry(_))) = outcomes.last() {
                        break;
                    }
                }
                outcomes
            });
            for outcome in outcomes.await? {
                match outcome {
                    Ok(()) => sender.acknowledged(1),
                    Err(Failure::Refused(why)) => sender.give_up(1, why),
                    Err(Failure::Retry(error) | Failure::RetryAfter(error, _)) => {
                        return Err(error);
                    }
                }
            }
            sender.reset_back_off();
        }
        Ok(())
    }
}

//! Sends the queue's lines in batches, and settles each by the daemon's verdict on it.

use std::collections::HashMap;

use anyhow::{Context, Result, anyhow};
use pollard_config::outputs::rrd::Rrdcached;
use pollard_engine::delivery::{Failure, Refusal, Sink};

use super::connection::{Connection, Daemon, MAX_COMMAND};
use super::create;
use crate::rrd::files::FileLayout;
use crate::rrd::line::Line;
use crate::rrd::queued_updates::FLUSH;

const MAX_BATCH: usize = 2000;

/// The sink of the `rrdcached` output.
pub struct UpdateSender {
    daemon: Daemon,
    /// `None` if missing files stay missing.
    layout: Option<FileLayout>,
    connection: Option<Connection>,
    /// Whether the daemon may have had the next lines over an earlier connection.
    may_repeat: bool,
}

impl UpdateSender {
    pub fn new(daemon: Daemon, options: &Rrdcached) -> Self {
        let layout = options.create_files.then(|| FileLayout::new(&options.archives));
        Self { daemon, layout, connection: None, may_repeat: false }
    }

    /// Appends a message's command, or says why it has none.
    fn push(&self, commands: &mut Vec<u8>, message: &str) -> Result<(), String> {
        let start = commands.len();
        match message.strip_prefix(FLUSH) {
            Some("") => commands.extend_from_slice(b"FLUSHALL"),
            Some(name) => self.daemon.begin(commands, "FLUSH", name),
            None => {
                let line = Line::parse(message).map_err(|error| error.to_string())?;
                self.daemon.begin(commands, "UPDATE", line.name);
                commands.push(b' ');
                commands.extend_from_slice(line.update.as_bytes());
            }
        }
        if commands.len() - start > MAX_COMMAND {
            commands.truncate(start);
            return Err(format!("an update is longer than {MAX_COMMAND} bytes"));
        }
        commands.push(b'\n');
        Ok(())
    }

    /// Sends the messages at these indexes, and notes the verdict on each.
    async fn send_batch(
        &mut self,
        connection: &mut Connection,
        messages: &mut [Message],
        mut indexes: Vec<usize>,
    ) -> Result<()> {
        let mut commands = Vec::new();
        indexes.retain(|&index| {
            messages[index].refusal = self.push(&mut commands, &messages[index].text).err();
            messages[index].refusal.is_none()
        });
        for (index, refusal) in indexes.iter().zip(connection.batch(commands, indexes.len()).await?)
        {
            let message = &mut messages[*index];
            message.refusal = refusal.filter(|_| !message.text.starts_with(FLUSH));
        }
        Ok(())
    }

    async fn deliver(
        &mut self,
        connection: &mut Connection,
        messages: &mut [Message],
    ) -> Result<()> {
        self.send_batch(connection, messages, (0..messages.len()).collect()).await?;
        let Some(layout) = &self.layout else { return Ok(()) };
        let mut created = HashMap::new();
        let mut again = Vec::new();
        for (index, Message { text, refusal }) in messages.iter_mut().enumerate() {
            let is_missing = refusal.as_ref().is_some_and(|why| why.starts_with("No such file"));
            let Some(line) = Line::parse(text).ok().filter(|_| is_missing) else { continue };
            if !created.contains_key(line.name) {
                let outcome = create::file(&self.daemon, connection, layout, &line).await?;
                created.insert(line.name, outcome);
            }
            match &created[line.name] {
                Ok(()) => again.push(index),
                Err(why) => *refusal = Some(format!("cannot create {}: {why}", line.name)),
            }
        }
        if again.is_empty() { Ok(()) } else { self.send_batch(connection, messages, again).await }
    }
}

struct Message {
    text: String,
    refusal: Option<String>,
}

impl Sink for UpdateSender {
    fn batch_limits(&self) -> (usize, usize) {
        (MAX_BATCH, 1 << 20)
    }

    fn refusal(&self) -> Refusal {
        Refusal::OfEachMessage
    }

    fn expect_repeats(&mut self, may_repeat: bool) {
        self.may_repeat = may_repeat;
    }

    async fn connect(&mut self) -> Result<bool> {
        let mut connection = self.daemon.connect().await?;
        connection.batch(Vec::new(), 0).await?;
        self.connection = Some(connection);
        Ok(true)
    }

    async fn send(&mut self, messages: &[&[u8]]) -> Result<(), Failure> {
        let mut connection = self.connection.take().context("not connected")?;
        let message =
            |bytes: &&[u8]| Message { text: String::from_utf8_lossy(bytes).into(), refusal: None };
        let mut messages: Vec<_> = messages.iter().map(message).collect();
        self.deliver(&mut connection, &mut messages).await?;
        self.connection = Some(connection);
        let verdict = |message: Message| match message.refusal {
            None => Ok(()),
            Some(why) if !why.starts_with("illegal attempt to update") => {
                Err(Failure::Refused(anyhow!("rrdcached refuses an update: {why}")))
            }
            Some(_) if self.may_repeat => Ok(()),
            Some(why) => Err(Failure::invalid(anyhow!(why))),
        };
        Failure::of_each(messages.into_iter().map(verdict).collect())
    }

    async fn lost(&mut self) -> anyhow::Error {
        let Some(connection) = &mut self.connection else { return anyhow!("not connected") };
        connection.lost().await
    }
}

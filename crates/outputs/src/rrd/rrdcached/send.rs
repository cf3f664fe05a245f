//! Sends the queue's lines in batches, and settles each by the daemon's verdict on it.

use std::collections::HashMap;

use anyhow::Result;
use pollard_config::outputs::rrd::Rrdcached;
use pollard_engine::delivery::{Sender, Transport};

use super::connection::{Connection, Daemon, MAX_COMMAND};
use super::{FLUSH, create};
use crate::rrd::files::FileLayout;
use crate::rrd::line::Line;

const MAX_BATCH: usize = 2000;

/// The transport of the `rrdcached` output.
pub struct UpdateSender {
    daemon: Daemon,
    /// `None` if missing files stay missing.
    layout: Option<FileLayout>,
}

impl UpdateSender {
    pub fn new(daemon: Daemon, options: &Rrdcached) -> Self {
        Self { daemon, layout: options.create_files.then(|| FileLayout::new(&options.archives)) }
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
    async fn send(
        &self,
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

    async fn deliver(&self, connection: &mut Connection, messages: &mut [Message]) -> Result<()> {
        self.send(connection, messages, (0..messages.len()).collect()).await?;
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
        if again.is_empty() { Ok(()) } else { self.send(connection, messages, again).await }
    }
}

struct Message {
    text: String,
    refusal: Option<String>,
}

impl Transport for UpdateSender {
    async fn run(&mut self, sender: &mut Sender) -> Result<()> {
        let mut connection = self.daemon.connect().await?;
        connection.batch(Vec::new(), 0).await?;
        sender.connected();
        // What waited for this connection may have reached the daemon over the last one.
        let mut may_repeat = sender.has_waiting();
        loop {
            tokio::select! {
                biased;
                error = connection.lost() => return Err(error),
                () = sender.ready() => {}
            }
            if sender.is_finished() {
                return Ok(());
            }
            let mut messages = Vec::new();
            sender.take(|message| {
                let fits = messages.len() < MAX_BATCH;
                let text = || String::from_utf8_lossy(message).into_owned();
                messages.extend(fits.then(|| Message { text: text(), refusal: None }));
                fits
            });
            self.deliver(&mut connection, &mut messages).await?;
            for Message { refusal, .. } in &mut messages {
                refusal.take_if(|why| may_repeat && why.starts_with("illegal attempt to update"));
            }
            for run in messages.chunk_by(|a, b| a.refusal.is_some() == b.refusal.is_some()) {
                match &run[0].refusal {
                    Some(why) => sender.give_up(run.len(), why.escape_debug()),
                    None => sender.acknowledged(run.len()),
                }
            }
            may_repeat &= sender.has_waiting();
            sender.reset_back_off();
        }
    }
}

//! One client: its lines in, and an answer to each out.

use std::fmt::Write;
use std::io;
use std::iter::Skip;
use std::str::Lines;
use std::sync::Arc;

use pollard_model::command::{self, Command, CommandError};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::time::timeout;

use super::listing::Listing;
use super::{Control, answers};

const MAX_LINE: usize = 16 << 10;

struct Session {
    control: Arc<Control>,
    stream: UnixStream,
    reply: String,
}

/// The commands in some lines.
struct Commands<'a>(Skip<Lines<'a>>);

impl<'a> Iterator for Commands<'a> {
    type Item = Result<Command<'a>, CommandError>;

    fn next(&mut self) -> Option<Self::Item> {
        let Self(lines) = self;
        lines.find_map(|line| command::parse(line).transpose())
    }
}

pub(super) async fn serve(control: Arc<Control>, stream: UnixStream) -> io::Result<()> {
    let idle = control.options.idle_timeout.0;
    let mut session = Session { control, stream, reply: String::new() };
    let mut buffer = vec![0; MAX_LINE + 1];
    let mut filled = 0;
    let mut skipping = false;
    loop {
        let count = timeout(idle, session.stream.read(&mut buffer[filled..])).await??;
        filled += count;
        let whole = match memchr::memrchr(b'\n', &buffer[..filled]) {
            // The last line needs no line end.
            _ if count == 0 => filled,
            Some(end) => end + 1,
            None if filled == buffer.len() => {
                if !skipping {
                    session.refuse(CommandError(format!("Line longer than {MAX_LINE} bytes.")));
                    session.send().await?;
                }
                filled = 0;
                skipping = true;
                continue;
            }
            None => continue,
        };
        let text = String::from_utf8_lossy(&buffer[..whole]);
        let lines = text.lines().skip(std::mem::take(&mut skipping).into());
        session.answer(Commands(lines)).await?;
        if count == 0 {
            return Ok(());
        }
        buffer.copy_within(whole..filled, 0);
        filled -= whole;
    }
}

impl Session {
    async fn answer(&mut self, commands: Commands<'_>) -> io::Result<()> {
        let mut commands = commands.peekable();
        while let Some(next) = commands.peek() {
            if matches!(next, Ok(Command::PutVal(_))) {
                self.control.context.agent.wait_for_room().await;
            }
            if let Some(command) = self.put_values(&mut commands) {
                self.answer_other(command).await?;
            }
            self.send().await?;
        }
        Ok(())
    }

    async fn answer_other(&mut self, command: Command<'_>) -> io::Result<()> {
        let listing = match command {
            Command::ListVal => Listing::Identifiers,
            Command::Other(name, plugins) if name.eq_ignore_ascii_case("SNAPSHOT") => {
                Listing::Snapshot(plugins)
            }
            command => {
                match answers::to(command, &self.control.context).await {
                    Ok(answer) => self.reply.push_str(&answer),
                    Err(error) => self.refuse(error),
                }
                return Ok(());
            }
        };
        self.send().await?;
        listing.send(&mut self.stream, &self.control.context).await
    }

    /// Takes a run of PUTVALs through the pipeline as one batch, and gives the command after it.
    fn put_values<'a>(
        &mut self,
        commands: &mut impl Iterator<Item = Result<Command<'a>, CommandError>>,
    ) -> Option<Command<'a>> {
        let control = self.control.clone();
        control.feed.lock().push(|out| {
            loop {
                let put = match commands.next()? {
                    Ok(Command::PutVal(put)) => out.put_command(&put).map(|()| put.lists.len()),
                    Ok(other) => return Some(other),
                    Err(error) => Err(error),
                };
                match put {
                    Ok(1) => self.reply.push_str("0 Success: 1 value has been dispatched.\n"),
                    Ok(count) => {
                        let _ =
                            writeln!(self.reply, "0 Success: {count} values have been dispatched.");
                    }
                    Err(error) => {
                        control.context.health.counts.rejected.add(1);
                        self.refuse(error);
                    }
                }
            }
        })
    }

    fn refuse(&mut self, error: CommandError) {
        let _ = writeln!(self.reply, "-1 {error}");
    }

    async fn send(&mut self) -> io::Result<()> {
        let idle = self.control.options.idle_timeout.0;
        timeout(idle, self.stream.write_all(self.reply.as_bytes())).await??;
        self.reply.clear();
        self.reply.shrink_to(MAX_LINE);
        Ok(())
    }
}

//! One client: its lines in, and an answer to each out.

use std::fmt::Write;
use std::io;
use std::sync::Arc;

use pollard_model::command::{self, Command, CommandError};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::time::timeout;

use super::{Control, answers};

const MAX_LINE: usize = 16 << 10;

struct Session {
    control: Arc<Control>,
    stream: UnixStream,
    reply: String,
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
        session.answer(text.lines().skip(std::mem::take(&mut skipping).into())).await?;
        if count == 0 {
            return Ok(());
        }
        buffer.copy_within(whole..filled, 0);
        filled -= whole;
    }
}

impl Session {
    async fn answer(&mut self, lines: impl Iterator<Item = &str>) -> io::Result<()> {
        let mut commands = lines.filter_map(|line| command::parse(line).transpose());
        while let Some(command) = self.put_values(&mut commands) {
            match answers::to(command, &self.control.context).await {
                Ok(answer) => self.reply.push_str(&answer),
                Err(error) => self.refuse(error),
            }
            // An answer can be large, so they are not gathered.
            self.send().await?;
        }
        self.send().await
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

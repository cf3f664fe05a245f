//! One connection.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};

use pollard_rrd::protocol::next_field;

use super::Daemon;
use super::command::{Answer, Command, Permissions, Refusal, Reply, Request};

/// The most bytes in a request.
const MAX_LINE: u64 = 1 << 20;
/// The most errors that are listed after a batch; one more line counts the rest.
const MAX_BATCH_ERRORS: usize = 10_000;
/// Errors may quote the request; they are cut to this many bytes.
const MAX_ERROR: usize = 1000;

#[derive(Default)]
struct Batch {
    commands: usize,
    errors: Vec<String>,
    unlisted: usize,
}

pub fn run(daemon: &Daemon, stream: &File, permissions: Permissions) -> io::Result<()> {
    let mut input = BufReader::with_capacity(64 << 10, stream);
    let mut output = BufWriter::new(stream);
    let mut line = Vec::new();
    let mut batch = None::<Batch>;
    loop {
        if !input.buffer().contains(&b'\n') {
            // A batch may stay open for long, and its updates should not wait for its end.
            if batch.is_some() {
                let _ = daemon.cache.commit();
            }
            output.flush()?;
        }
        line.clear();
        if (&mut input).take(MAX_LINE).read_until(b'\n', &mut line)? == 0 {
            return Ok(());
        }
        let text = match line.strip_suffix(b"\n") {
            Some(text) => str::from_utf8(text.trim_ascii_end())
                .map_err(|_| Refusal("The request is not UTF-8.".into())),
            // Cut off by a client that went away, so its last value may be incomplete.
            None if (line.len() as u64) < MAX_LINE => return Ok(()),
            None => {
                input.skip_until(b'\n')?;
                Err(Refusal(format!("The request is longer than {MAX_LINE} bytes.")))
            }
        };
        if let Some(ended) = batch.take_if(|_| matches!(text, Ok("."))) {
            send(&mut output, Ok(ended.finish(daemon)))?;
            continue;
        }
        let request = text.and_then(|text| parse(daemon, text, permissions, batch.is_some()));
        let command = request.as_ref().ok().map(|request| request.command);
        let answer = request.and_then(|mut request| (request.command.run)(&mut request));
        match (command, &mut batch) {
            (Some(Command { name: "QUIT", .. }), _) => {
                return daemon.cache.commit().map_err(io::Error::other).and(output.flush());
            }
            (_, Some(batch)) => batch.note(answer),
            (Some(Command { name: "BATCH", .. }), None) => {
                batch = Some(Batch::default());
                send(&mut output, answer)?;
            }
            (Some(Command { in_batch: true, .. }), None) => {
                send(&mut output, daemon.cache.commit().map_err(Refusal::from).and(answer))?;
            }
            _ => send(&mut output, answer)?,
        }
    }
}

fn parse<'a>(
    daemon: &'a Daemon,
    mut rest: &'a str,
    permissions: Permissions,
    in_batch: bool,
) -> Result<Request<'a>, Refusal> {
    let name = next_field(&mut rest).unwrap_or_default();
    let misplaced = || Refusal(format!("Can't use '{name}' here."));
    match Command::named(&name) {
        None if name == "." || name.eq_ignore_ascii_case("WROTE") => Err(misplaced()),
        None => Err(Refusal(format!("Unknown command: {name}"))),
        Some(command) if !permissions.allow(command) => Err(Refusal("Permission denied.".into())),
        Some(command) if in_batch && !command.in_batch => Err(misplaced()),
        Some(command) => Ok(Request { daemon, command, rest }),
    }
}

fn send(output: &mut impl Write, answer: Answer) -> io::Result<()> {
    match answer {
        Ok(Reply::Enqueued(count)) => writeln!(output, "0 errors, enqueued {count} value(s)."),
        Ok(Reply::Lines { count, status, body }) => {
            writeln!(output, "{count} {status}")?;
            output.write_all(&body)
        }
        Err(refusal) => writeln!(output, "-1 {}", one_line(&refusal)),
    }
}

fn one_line(Refusal(text): &Refusal) -> String {
    text[..text.floor_char_boundary(MAX_ERROR)].replace('\n', " ")
}

impl Batch {
    fn note(&mut self, answer: Answer) {
        self.commands += 1;
        match answer {
            Ok(_) => {}
            Err(_) if self.errors.len() >= MAX_BATCH_ERRORS => self.unlisted += 1,
            Err(refusal) => self.errors.push(format!("{} {}", self.commands, one_line(&refusal))),
        }
    }

    fn finish(mut self, daemon: &Daemon) -> Reply {
        if self.unlisted > 0 {
            self.errors.push(format!("{} and {} more errors", self.commands, self.unlisted));
        }
        if let Err(error) = daemon.cache.commit() {
            self.errors.push(format!("{} {}", self.commands, one_line(&error.into())));
        }
        Reply::list("errors", self.errors)
    }
}

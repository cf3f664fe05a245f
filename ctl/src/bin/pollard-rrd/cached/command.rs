//! The commands of the protocol, and who may use them.

use std::borrow::Cow;
use std::fmt::Display;

use pollard_rrd::Error;
use pollard_rrd::protocol::next_field;

use super::{Daemon, read, write};

/// One command of rrdcached's protocol.
pub struct Command {
    pub name: &'static str,
    /// What follows the name.
    arguments: &'static str,
    help: &'static str,
    pub in_batch: bool,
    pub run: fn(&mut Request<'_>) -> Answer,
}

const fn command(
    name: &'static str,
    arguments: &'static str,
    in_batch: bool,
    run: fn(&mut Request<'_>) -> Answer,
    help: &'static str,
) -> Command {
    Command { name, arguments, help, in_batch, run }
}

const FETCH: &str = " <file> <CF> [<start> [<end>] [<column>...]]";
const CREATE: &str = " <filename> [-b start] [-s step] [-O] <DS definitions> <RRA definitions>";
const GO_AHEAD: &str = "Go ahead.  End with dot '.' on its own line.";

#[rustfmt::skip]
static COMMANDS: [Command; 22] = [
    command("UPDATE", " <filename> <values> [<values> ...]", true, write::update, "Queues values, each <time>:<value>[:<value>...]."),
    command("FLUSH", " <filename>", true, write::flush, "Writes the file's pending values, and then answers."),
    command("FLUSHALL", "", true, write::flush_all, "Begins to write every file, and answers at once."),
    command("PENDING", " <filename>", false, read::pending, "Lists the values that the file does not have yet."),
    command("FORGET", " <filename>", true, write::forget, "Drops the file's pending values."),
    command("QUEUE", "", false, read::queue, "Lists the files that are due, with their number of values."),
    command("STATS", "", false, read::stats, "Lists the daemon's counters."),
    command("HELP", " [<command>]", false, help, "Lists the commands, or explains one."),
    command("PING", "", false, |_| Ok(Reply::text("PONG")), "Answers PONG."),
    command("BATCH", "", false, |_| Ok(Reply::text(GO_AHEAD)), "Takes commands up to a line with a dot, and then lists their errors."),
    command("FETCH", FETCH, false, read::fetch, "Flushes the file, and gives its rows as text."),
    command("FETCHBIN", FETCH, false, read::fetch_binary, "Flushes the file, and gives its columns as doubles."),
    command("INFO", " <filename>", false, read::info, "Gives the file's header, without flushing."),
    command("FIRST", " <filename> <rra index>", false, read::first, "Gives the time of an archive's oldest row."),
    command("LAST", " <filename>", false, read::last, "Gives the time of the last update, pending or written."),
    command("CREATE", CREATE, true, write::create, "Makes a file; -t names a template and -r a file to copy history from."),
    command("LIST", " [RECURSIVE] /[<path>]", false, read::list, "Lists files under the base directory."),
    command("SUSPEND", " <filename>", true, |request| write::suspend(request, true), "Keeps the file's values in memory."),
    command("RESUME", " <filename>", true, |request| write::suspend(request, false), "Ends SUSPEND."),
    command("SUSPENDALL", "", true, |request| write::suspend_all(request, true), "Suspends every file in the cache."),
    command("RESUMEALL", "", true, |request| write::suspend_all(request, false), "Resumes every file."),
    command("QUIT", "", true, |_| Ok(Reply::Enqueued(0)), "Closes the connection."),
];

impl Command {
    pub fn named(name: &str) -> Option<&'static Self> {
        COMMANDS.iter().find(|command| command.name.eq_ignore_ascii_case(name))
    }

    fn syntax(&self) -> String {
        format!("{}{}", self.name, self.arguments)
    }

    fn bit(&self) -> u32 {
        COMMANDS
            .iter()
            .position(|command| std::ptr::eq(command, self))
            .map_or(0, |index| 1 << index)
    }
}

fn help(request: &mut Request<'_>) -> Answer {
    Ok(match request.optional().and_then(|name| Command::named(&name)) {
        Some(command) => Reply::list(
            format!("Help for {}", command.name),
            [format!("Usage: {}", command.syntax()), command.help.into()],
        ),
        None => Reply::list("Command overview", COMMANDS.iter().map(Command::syntax)),
    })
}

/// The commands that a socket accepts, besides HELP and QUIT.
#[derive(Clone, Copy)]
pub struct Permissions(u32);

impl Permissions {
    pub const ALL: Self = Self(u32::MAX);

    pub fn allow(self, command: &Command) -> bool {
        self.0 & command.bit() != 0 || matches!(command.name, "HELP" | "QUIT")
    }
}

impl FromIterator<&'static Command> for Permissions {
    fn from_iter<I: IntoIterator<Item = &'static Command>>(commands: I) -> Self {
        Self(commands.into_iter().fold(0, |bits, command| bits | command.bit()))
    }
}

/// A command that a client has sent, with its arguments.
pub struct Request<'a> {
    pub daemon: &'a Daemon,
    pub command: &'static Command,
    /// The arguments not taken yet.
    pub rest: &'a str,
}

impl<'a> Request<'a> {
    pub fn optional(&mut self) -> Option<Cow<'a, str>> {
        next_field(&mut self.rest)
    }

    pub fn required(&mut self) -> Result<Cow<'a, str>, Refusal> {
        self.optional().ok_or_else(|| self.usage())
    }

    pub fn usage(&self) -> Refusal {
        Refusal(format!("Usage: {}", self.command.syntax()))
    }

    /// A file as replies name it.
    pub fn absolute(&self, file: &str) -> String {
        self.daemon.cache.directory().root().join(file).display().to_string()
    }
}

/// The outcome of a command.
pub type Answer = Result<Reply, Refusal>;

/// What a command that worked sends back.
pub enum Reply {
    /// Apart from the others, so that a batch formats no text that it will not send.
    Enqueued(usize),
    Lines {
        count: usize,
        status: String,
        body: Vec<u8>,
    },
}

impl Reply {
    pub fn text(status: impl Display) -> Self {
        Self::list(status, [""; 0])
    }

    pub fn list(status: impl Display, lines: impl IntoIterator<Item: AsRef<[u8]>>) -> Self {
        let mut count = 0;
        let mut body = Vec::new();
        for line in lines {
            body.extend_from_slice(line.as_ref());
            body.push(b'\n');
            count += 1;
        }
        Self::Lines { count, status: status.to_string(), body }
    }
}

/// The text after `-1`.
pub struct Refusal(pub String);

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self(if matches!(error, Error::Outside(_)) {
            error.to_string()
        } else {
            format!("RRD Error: {error}")
        })
    }
}

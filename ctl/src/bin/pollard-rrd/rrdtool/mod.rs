//! The commands of rrdtool, with its arguments, output and error texts.

mod commands;
mod daemon;
mod graph;
mod list;
mod pipe;
mod png;
mod read;
mod update;
mod write;

use std::io::{self, BufWriter, StdoutLock, Write};
use std::process::ExitCode;

use anyhow::{Result, bail};

/// What outlives one command.
struct Session {
    out: BufWriter<StdoutLock<'static>>,
    daemons: daemon::Daemons,
}

pub fn run(arguments: &[String]) -> ExitCode {
    let out = BufWriter::with_capacity(64 << 10, io::stdout().lock());
    let mut session = Session { out, daemons: daemon::Daemons::default() };
    let outcome = match arguments {
        [dash, directory @ ..] if dash == "-" => pipe::serve(&mut session, directory.first()),
        _ => session.execute(arguments),
    };
    let flushed = session.out.flush().map_err(Into::into);
    let Err(error) = outcome.and(flushed) else { return ExitCode::SUCCESS };
    // A reader such as `head` may stop early, and that needs no remark.
    let is_broken_pipe = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
    if !error.chain().filter_map(|cause| cause.downcast_ref()).any(is_broken_pipe) {
        eprintln!("ERROR: {error}");
    }
    ExitCode::FAILURE
}

impl Session {
    fn execute(&mut self, words: &[String]) -> Result<()> {
        let find = |name: &str| commands::ALL.iter().find(|command| command.name == name);
        let is_help = |word: &str| matches!(word, "help" | "--help" | "-help" | "-h" | "-?");
        let usage = match words {
            [] => None,
            [version] if matches!(version.as_str(), "--version" | "-v" | "version") => {
                return Ok(writeln!(self.out, "pollard-rrd {}", env!("CARGO_PKG_VERSION"))?);
            }
            [name] => find(name),
            [help, name, ..] if is_help(help) => find(name),
            [name, help] if help == "--help" => find(name),
            [name, arguments @ ..] => match find(name) {
                Some(command) => return (command.run)(self, arguments),
                None => bail!("unknown function '{name}'"),
            },
        };
        Ok(commands::print_usage(&mut self.out, usage)?)
    }
}

/// The text of `strerror`, without the number that Rust adds.
fn describe(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or_default().into()
}

//! `pollardctl`, which also runs as `kubectl pollard`.

mod cluster;
mod import;
mod link;
mod proxy;
mod repeat;
mod stat;
mod status;
mod table;
mod top;
mod ui;
mod values;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser, Subcommand};

/// Looks at Pollard's agents and resources, and brings configurations over from older systems.
#[derive(Parser)]
#[command(name = "pollardctl", version)]
struct Cli {
    /// The command's --socket, where collectdctl takes it
    #[arg(short, value_name = "PATH")]
    socket: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Status(status::Args),
    Top(top::Args),
    Stat(stat::Args),
    Ui(ui::Args),
    #[command(flatten)]
    Values(values::Command),
    Import(import::Args),
    Generate(import::Generate),
    /// Print a shell's completion script
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn target(&mut self) -> Option<&mut link::Target> {
        match self {
            Self::Top(args) => Some(&mut args.target),
            Self::Stat(args) => Some(&mut args.target),
            Self::Values(command) => Some(&mut command.args().target),
            _ => None,
        }
    }
}

fn block_on(command: impl Future<Output = Result<ExitCode>>) -> Result<ExitCode> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(command)
}

fn run(Cli { socket, mut command }: Cli) -> Result<ExitCode> {
    if socket.is_some() {
        let target = command.target().filter(|target| target.node.is_none());
        target.context("-s has no use with this command or with --node")?.socket = socket;
    }
    match command {
        Command::Status(args) => block_on(status::run(args)),
        Command::Top(args) => block_on(top::run(args)),
        Command::Stat(args) => block_on(stat::run(args)),
        Command::Ui(args) => block_on(ui::run(args)),
        Command::Values(command) => block_on(async { Ok(command.run().await) }),
        Command::Import(args) => import::run(args),
        Command::Generate(args) => import::generate(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "pollardctl", &mut script);
            table::print(&String::from_utf8_lossy(&script));
            Ok(ExitCode::SUCCESS)
        }
    }
}

fn main() -> ExitCode {
    // SAFETY: no thread has been started yet.
    unsafe { proxy::tidy_environment() };
    run(Cli::parse_from(stat::with_long_flags(std::env::args_os()))).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}

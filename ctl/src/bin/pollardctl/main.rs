//! `pollardctl`, which also runs as `kubectl pollard`.

#[allow(dead_code, reason = "no subcommand reaches into a node's agent yet")]
mod cluster;
mod status;
mod ui;

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

/// Looks at Pollard's agents and resources, and brings configurations over from older systems.
#[derive(Parser)]
#[command(name = "pollardctl", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Status(status::Args),
    Ui(ui::Args),
    /// Print a shell's completion script
    Completions {
        shell: clap_complete::Shell,
    },
}

fn run(cli: Cli) -> Result<ExitCode> {
    match cli.command {
        Command::Status(args) => status::run(args),
        Command::Ui(args) => ui::run(args),
        Command::Completions { shell } => {
            clap_complete::generate(
                shell,
                &mut Cli::command(),
                "pollardctl",
                &mut std::io::stdout(),
            );
            Ok(ExitCode::SUCCESS)
        }
    }
}

fn main() -> ExitCode {
    run(Cli::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}

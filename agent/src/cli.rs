//! The command line.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::{Parser, Subcommand};
use pollard_engine::{Agent, Settings};
use tracing::level_filters::LevelFilter;

use crate::flags::{Flags, LogFormat};
use crate::{config, control, once, run, store};

/// Reads this machine's metrics, serves them to Prometheus and sends them to its outputs.
#[derive(Parser)]
#[command(name = "pollard-agent", version)]
pub struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Subcommand)]
enum Command {
    /// Read every input once and print the values; nothing is sent to an output
    Once(once::Flags),
    /// Validate the configuration and exit
    Check,
    /// Join standard input and output to a running agent's --socket; `pollardctl --node` runs this
    Relay,
    /// Run one shard of an RRD store, on --listen and in --state-dir; POLLARD_STORE_TOKEN holds its token
    Store(store::Flags),
}

pub fn main() -> ExitCode {
    // It fails only if a provider is installed already.
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but needs no C library")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let Cli { command, flags } = Cli::parse();
    let serves = matches!(command, None | Some(Command::Store(_)));
    flags.start_log(if serves { LevelFilter::INFO } else { LevelFilter::WARN });
    let Err(error) = execute(command, &flags) else { return ExitCode::SUCCESS };
    for line in format!("{error:#}").lines() {
        match flags.log_format {
            LogFormat::Text => eprintln!("error: {line}"),
            LogFormat::Json => tracing::error!("{line}"),
        }
    }
    ExitCode::FAILURE
}

fn execute(command: Option<Command>, flags: &Flags) -> Result<()> {
    let agent = Agent::new(flags.settings()?);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .thread_keep_alive(Duration::from_secs(90))
        .build()?;
    let result = match command {
        None => runtime.block_on(run::run(agent, flags)),
        Some(Command::Once(once)) => runtime.block_on(once::run(agent, &flags.config, &once)),
        Some(Command::Relay) => control::relay(flags.socket.as_deref()),
        Some(Command::Store(store)) => {
            run::allow_many_open_files();
            runtime.block_on(store::run(&agent.settings.state_dir, flags.listen, &store))
        }
        Some(Command::Check) => check(&flags.config, &agent.settings),
    };
    // A thread that hangs in the kernel must not hold up the exit.
    runtime.shutdown_background();
    result
}

fn check(paths: &[PathBuf], settings: &Settings) -> Result<()> {
    ensure!(!paths.is_empty(), "name what to check with --config");
    let loaded = config::load(paths, settings);
    let config = loaded.config?;
    println!(
        "ok: {} resources; this node would run {} inputs and {} outputs",
        loaded.resources,
        config.plugins.len(),
        config.outputs.len()
    );
    Ok(())
}

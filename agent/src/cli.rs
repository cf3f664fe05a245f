//! The command line.

use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use clap::{Parser, Subcommand};
use pollard_engine::Agent;
use pollard_net::log;
use tracing::level_filters::LevelFilter;

use crate::flags::{Flags, LogFormat};
use crate::{check, control, once, run, store};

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
    let result = execute(command, &flags);
    if let Err(error) = &result {
        for line in format!("{error:#}").lines() {
            match flags.log_format {
                LogFormat::Text => log::last_words(&format!("error: {line}")),
                LogFormat::Json => tracing::error!("{line}"),
            }
        }
    }
    log::flush(Duration::from_secs(1));
    if result.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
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
        Some(Command::Check) => {
            let _never_driven = runtime.enter();
            check::run(&agent, &flags.config)
        }
    };
    // A thread that hangs in the kernel must not hold up the exit.
    runtime.shutdown_background();
    result
}

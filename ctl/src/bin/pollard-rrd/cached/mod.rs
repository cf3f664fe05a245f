//! `pollard-rrd cached`: rrdcached's flags, signals and protocol.

mod command;
mod flags;
mod listen;
mod logging;
mod process;
mod read;
mod session;
mod write;

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use anyhow::{Context, Result};
use pollard_rrd::Directory;
use pollard_rrd::cache::Cache;
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::Signals;

use flags::Flags;
use process::{Detached, PidFile};

/// What every connection shares.
struct Daemon {
    cache: Cache,
    no_overwrite: bool,
    make_directories: bool,
    updates_received: AtomicU64,
    flushes_received: AtomicU64,
}

pub fn run(arguments: &[String]) -> ExitCode {
    let outcome = Flags::parse(arguments).and_then(|flags| match flags {
        Some(flags) => serve(flags),
        None => {
            print!("{}", flags::USAGE);
            Ok(())
        }
    });
    outcome.map_or_else(
        |error| {
            eprintln!("pollard-rrd cached: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn serve(flags: Flags) -> Result<()> {
    logging::start(&flags)?;
    let mut pid_file = PidFile::claim(flags.pid_file.as_deref())?;
    let listeners = listen::open(&flags.sockets)?;
    let detached = if flags.foreground { None } else { Some(Detached::fork()?) };
    pid_file.record()?;
    process::drop_privileges(flags.user.as_deref(), flags.group.as_deref())?;
    for path in [Some(&flags.base), flags.cache.journal.as_ref()].into_iter().flatten() {
        std::fs::create_dir_all(path).with_context(|| format!("cannot make {}", path.display()))?;
    }
    std::env::set_current_dir(&flags.base)
        .with_context(|| format!("cannot enter {}", flags.base.display()))?;

    let mut signals = Signals::new([SIGINT, SIGTERM, SIGUSR1, SIGUSR2])?;
    let keeps_pending = flags.cache.journal.is_some() && !flags.flush_at_exit;
    let daemon = Arc::new(Daemon {
        cache: Cache::start(Directory::new(&flags.base)?, flags.cache)?,
        no_overwrite: flags.no_overwrite,
        make_directories: flags.make_directories,
        updates_received: AtomicU64::new(0),
        flushes_received: AtomicU64::new(0),
    });
    listeners.iter().try_for_each(|listener| listener.serve(&daemon))?;
    tracing::info!("listening for connections");
    detached.map(Detached::release_parent).transpose()?;

    let write = match signals.forever().next() {
        Some(SIGUSR1) => true,
        Some(SIGUSR2) => false,
        _ => !keeps_pending,
    };
    tracing::info!("shutting down");
    daemon.cache.close(write).context("some updates were not written")
}

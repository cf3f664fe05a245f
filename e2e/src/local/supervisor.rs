//! Leaves the machine as it was found, however the run ends.

use super::{cgroups, state, this_program, without_proxy};
use crate::{paths, process};
use anyhow::{Context, Result, ensure};
use rustix::process::{Signal, geteuid, set_parent_process_death_signal};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{env, fs, thread};

const MARK: &str = "POLLARD_E2E_SUPERVISED";

/// Whether this process was started by [`supervise`], and so may start a cluster.
pub fn is_supervised() -> bool {
    env::var_os(MARK).is_some() && std::process::id() == 1
}

/// Runs this command again in namespaces of its own, one run at a time on a machine, and cleans up after it.
pub fn supervise() -> Result<ExitCode> {
    ensure!(
        geteuid().is_root(),
        "starting a cluster needs root; `e2e --kubeconfig` uses one that runs already"
    );
    let _lock = process::lock("cluster")?;
    let interrupted = Arc::new(AtomicBool::new(false));
    for signal in [SIGHUP, SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, interrupted.clone())?;
    }
    // A supervisor that was killed had no chance to do it.
    clean_up()?;
    paths::remove_folder(&paths::logs())?;
    fs::create_dir_all(paths::logs())?;
    fs::DirBuilder::new().mode(0o700).create(state())?;

    let outcome = run_again(&interrupted);
    clean_up()?;
    outcome
}

fn run_again(interrupted: &AtomicBool) -> Result<ExitCode> {
    let mut command = Command::new("unshare");
    command
        .args(["--pid", "--kill-child", "--mount-proc"])
        .arg(this_program()?)
        .args(env::args_os().skip(1));
    without_proxy(command.env(MARK, "1"));
    // SAFETY: the closure makes one system call and allocates nothing.
    unsafe { command.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::KILL))?)) };
    let mut unshare = process::Daemon { child: command.spawn().context("cannot run unshare")? };
    while !interrupted.load(Ordering::Relaxed) {
        if let Some(status) = unshare.child.try_wait()? {
            return Ok(if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE });
        }
        thread::sleep(Duration::from_millis(100));
    }
    Ok(ExitCode::FAILURE)
}

fn clean_up() -> Result<()> {
    // Both fail for as long as the kernel is still ending the cluster's processes.
    crate::wait::eventually("the cluster to end", || {
        cgroups::remove()?;
        paths::remove_folder(&state())
    })
}

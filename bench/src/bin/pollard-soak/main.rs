//! Runs the agent at an interval of 100 ms, under a memory limit, through one fault after another.
//! Its memory, descriptors and threads must stay flat, and each value must be delivered or counted
//! as dropped.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod broker;
mod host;
mod node;

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::Parser;
use node::{Footprint, Node};

#[derive(Parser)]
#[command(name = "cargo xtask soak")]
struct Options {
    /// How long faults go on
    #[arg(long, default_value = "20", value_parser = clap::value_parser!(u32).range(1..=1440))]
    minutes: u32,
    /// Set once this runs in a mount namespace of its own, where it makes the disk that it fills
    #[arg(long, hide = true)]
    unshared: bool,
}

fn main() -> Result<()> {
    let options = Options::parse();
    if !options.unshared {
        ensure!(rustix::process::geteuid().is_root(), "the memory limit and the disk need root");
        let mut command = Command::new("unshare");
        command.arg("--mount").arg(std::env::current_exe()?).args(std::env::args_os().skip(1));
        return Err(command.arg("--unshared").exec().into());
    }
    let start = Instant::now();
    let length = Duration::from_secs(60) * options.minutes;
    let mut node = Node::start();
    let mut footprints = Vec::new();
    while start.elapsed() < length || footprints.len() < 3 {
        // A leak shows only in a long life, so the agent is killed in the first quarter.
        if start.elapsed() < length / 4 {
            node.kill_in_an_outage()?;
            footprints.clear();
        }
        node.restart_the_broker();
        node.reload();
        node.fill_the_disk();
        node.burst()?;
        node.refuse_everything()?;
        node.stall_readers();
        let footprint = node.footprint();
        println!("{:5} s: {footprint}", start.elapsed().as_secs());
        footprints.push(footprint);
    }
    println!("at most {} KiB were resident", node.peak_memory());
    node.kill_in_an_outage()?;
    node.settle_accounts()?;
    check_flat(&footprints)
}

/// Compares the least of the last third with the most of the first, since each figure wavers.
fn check_flat(footprints: &[Footprint]) -> Result<()> {
    let third = footprints.len() / 3;
    let first = &footprints[..third];
    let last = &footprints[footprints.len() - third..];
    for (index, (what, slack)) in Footprint::FIGURES.into_iter().enumerate() {
        let before = first.iter().map(|footprint| footprint.0[index]).max().unwrap();
        let after = last.iter().map(|footprint| footprint.0[index]).min().unwrap();
        ensure!(after <= before + slack, "{what} grew from {before} to {after}");
    }
    println!("memory, descriptors and threads are flat");
    Ok(())
}

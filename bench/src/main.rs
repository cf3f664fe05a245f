//! Side-by-side benchmarks. Each runs Pollard and a peer on this machine, in one run, and prints
//! the ratio beside its target. A missed target is printed, and is no error.

#![allow(clippy::unwrap_used, reason = "a benchmark that cannot set itself up should stop there")]

mod brokers;
mod cgroups;
mod collection;
mod control;
mod graph;
mod inputs;
pub mod measure;
mod network;
mod node;
mod rrd;
mod rules;
mod statsd;

use anyhow::{Result, ensure};
use clap::Parser;

type Benchmark = (&'static str, fn(&Options) -> Result<()>);

const BENCHMARKS: &[Benchmark] = &[
    ("scrape", node::scrape),
    ("mqtt", node::mqtt),
    ("collection", collection::alone),
    ("growth", collection::growth),
    ("mosquitto", brokers::mosquitto),
    ("rabbitmq", brokers::rabbitmq),
    ("network", network::listener),
    ("defaults", inputs::defaults),
    ("tcpconns", inputs::tcpconns),
    ("putval", control::putval),
    ("statsd", statsd::events),
    ("cirgonus", control::cirgonus),
    ("pods", cgroups::pods),
    ("churn", cgroups::churn),
    ("rrd", rrd::output),
    ("rrdcached", rrd::batch),
    ("store", rrd::sizing),
    ("graph", graph::day),
    ("rules", rules::regex),
];

/// Measures Pollard beside its peers.
#[derive(Parser)]
#[command(name = "cargo xtask bench")]
pub struct Options {
    /// The benchmarks to run [default: all]
    #[arg(value_parser = BENCHMARKS.iter().map(|benchmark| benchmark.0).collect::<Vec<_>>())]
    names: Vec<String>,
    /// How many cycles of one second are measured, where a benchmark runs in cycles
    #[arg(long, default_value = "30", value_parser = clap::value_parser!(u32).range(1..=3600))]
    pub cycles: u32,
}

fn main() -> Result<()> {
    let options = Options::parse();
    ensure!(
        !cfg!(debug_assertions),
        "a debug build measures nothing useful; use `cargo xtask bench`"
    );
    for (name, run) in BENCHMARKS.iter().filter(|(name, _)| {
        options.names.is_empty() || options.names.iter().any(|wanted| wanted == name)
    }) {
        println!("\n## {name}\n");
        run(&options)?;
    }
    Ok(())
}

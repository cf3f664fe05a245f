//! The inputs for what is not in the kernel, and shh's pollers.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod clocks;
mod exec;
mod files;
mod listen;
mod mock;
mod printed;
mod servers;
mod shh_naming;
mod shh_pollers;
mod statsd;
mod web;

use std::collections::BTreeMap;

use pollard_tests::{Agent, resource};

/// `plugins` is the inside of a flow mapping; `output` is an OutputConfig's spec.
fn config(plugins: &str, output: &str) -> String {
    let spec = format!("{{interval: 200ms, maxReadInterval: 1s, plugins: {{{plugins}}}}}");
    resource("PluginConfig", "test", &spec) + &resource("OutputConfig", "test", output)
}

/// Prints collectd's names as PUTVAL lines.
const PUTVAL: &str = "{csv: {dataDir: stderr}}";
/// Prints shh's names as its stdoutl2metraw does.
const L2MET: &str = "{l2met: {differences: false}}";

/// The last value of each name that l2met has printed.
fn shh_values(agent: &Agent) -> BTreeMap<String, String> {
    let log = agent.process.log();
    let samples = log.lines().filter_map(|line| line.split_once(" sample#")?.1.split_once('='));
    samples.map(|(name, rest)| (name.into(), rest.split(' ').next().unwrap().into())).collect()
}

/// Waits for each `name=value` in l2met's lines.
#[track_caller]
fn wait_for_shh(agent: &Agent, samples: &str) {
    for sample in samples.split_whitespace() {
        agent.process.wait_for_log(&format!(" sample#{sample} "));
    }
}

#[track_caller]
fn wait_for_skipped(agent: &Agent, input: &str, count: u32) {
    let series = format!("pollard_input_rejected_total{{input=\"{input}\"}}");
    assert_eq!(agent.wait_for_metric(&series, |found| found >= count.into()), f64::from(count));
}

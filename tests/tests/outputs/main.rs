//! The outputs, in the folders that their code has.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod alerts;
mod brokers;
mod files;
mod http;
mod model;
mod rrd;
mod served;
mod sockets;

use pollard_tests::{BesideCollectd, no_inputs};

const LAST: &str = "PUTVAL h/last/gauge 1700000000:987654321\n";

/// Tells both the same, and returns when they have ended and so have written all.
fn run_both(collectd_config: &str, resources: &str, commands: &str) -> BesideCollectd {
    let collectd_config = format!("LoadPlugin write_log\n{collectd_config}");
    let mut both = BesideCollectd::start(&(no_inputs() + resources), 10.0, &collectd_config);
    both.tell(&format!("{commands}{LAST}"));
    both.collectd.process.wait_for_log("987654321");
    both.terminate();
    both
}

/// `ours` in collectd's spelling, an option on each line.
fn as_collectd(ours: &str) -> String {
    ours.replace(", ", "\n").replace(": ", " ")
}

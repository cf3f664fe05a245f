//! The inputs for the rest of /proc and /sys: on a made-up machine, and beside collectd and
//! node_exporter.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod beside_collectd;
mod beside_node_exporter;
mod container;
mod files;
mod machine;
mod real_kernel;

use std::path::Path;
use std::process::{Command, Output};

use pollard_tests::{Page, program, resource};

/// Those that no node runs unless asked, and that have names on /metrics.
const OPT_IN: &str = "buddyinfo irq numa processes softirqs tcpconns";
/// The defaults that read only files.
const FROM_FILES: &str = "arp battery bonding btrfs conntrack cpufreq dmi edac entropy fibrechannel \
                          infiniband ipvs md netclass nfs nvme os pressure protocols rapl schedstat \
                          sensors sockstat softnet textfile thermal udp_queues watchdog xfs zfs_arc";

/// `a: {}, b: {}` for `a b`.
fn without_options(names: &str) -> String {
    Vec::from_iter(names.split_whitespace().map(|name| format!("{name}: {{}}"))).join(", ")
}

fn config(plugins: &str) -> String {
    resource("PluginConfig", "test", &format!("{{interval: 500ms, plugins: {{{plugins}}}}}"))
}

/// What `pollard-agent once` gave.
struct Once {
    page: Page,
    log: String,
    succeeded: bool,
}

/// Runs these plugins, or the defaults, by way of `wrapper`, such as `unshare --net`.
fn once(wrapper: &str, root: &Path, plugins: &str, flags: &[&str]) -> Once {
    let file = tempfile::Builder::new().suffix(".yaml").tempfile().unwrap();
    std::fs::write(&file, config(plugins)).unwrap();
    let mut command = Command::new("env");
    command.args(wrapper.split_whitespace()).arg(program("pollard-agent"));
    command.args(["once", "--format=prometheus", "--host-root"]).arg(root).args(flags);
    if !plugins.is_empty() {
        command.arg("--config").arg(file.path());
    }
    let Output { status, stdout, stderr } = command.output().unwrap();
    let [text, log] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Once { page: Page::parse(&text), log, succeeded: status.success() }
}

/// The page of plugins that must all work.
fn page(root: &Path, plugins: &str) -> Page {
    let Once { page, log, succeeded } = once("", root, plugins, &[]);
    assert!(succeeded, "{log}");
    page
}

fn name_of(series: &str) -> &str {
    series.split('{').next().unwrap()
}

/// Equal but for the rounding of a different order of operations.
fn is_same(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= 1e-12 * b.abs() || (a.is_nan() && b.is_nan())
}

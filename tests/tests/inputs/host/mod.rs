//! The inputs for /proc and /sys together: on a made-up machine, and beside collectd and
//! node_exporter.

pub mod beside_collectd;
mod beside_node_exporter;
mod container;
mod failing_node;
mod machine;
mod real_kernel;
mod shh_naming;
mod systemd;
mod usage_beside_collectd;
mod usage_beside_node_exporter;

use std::path::Path;
use std::process::Command;

use pollard_tests::{Finished, Page, plugin_config, program};

/// Whether a name is of something that other tests create and remove while this one runs, or that
/// collectd reports only once it has happened to see it.
fn comes_and_goes(name: &str) -> bool {
    ["pending_operations", "/tmp/", "tmp-", "run/netns", "run-netns", "veth", "loop"]
        .iter()
        .any(|part| name.contains(part))
}

/// Those that no node runs unless asked, and that have names on /metrics.
const OPT_IN: &str = "buddyinfo irq numa processes softirqs tcpconns";
/// More of these, and of the defaults, that the corpus has files for.
const IN_CORPUS: &str =
    "cpuinfo cpu_vulnerabilities dmmultipath kernel_hung ksmd mountstats tapestats xfrm zoneinfo";
/// The defaults that read only files.
const FROM_FILES: &str = "arp battery bonding btrfs conntrack cpufreq dmi edac entropy fibrechannel \
                          infiniband ipvs md netclass nfs nvme os pressure protocols rapl schedstat \
                          sensors sockstat softnet textfile thermal udp_queues watchdog xfs zfs_arc";

/// `a: {}, b: {}` for `a b`.
fn without_options(names: &str) -> String {
    Vec::from_iter(names.split_whitespace().map(|name| format!("{name}: {{}}"))).join(", ")
}

pub fn host_config(plugins: &str) -> String {
    plugin_config(&format!("{{interval: 500ms, plugins: {{{plugins}}}}}"))
}

/// What `pollard-agent once` gave.
pub struct Once {
    pub page: Page,
    pub log: String,
    pub succeeded: bool,
}

/// Runs these plugins, or the defaults, by way of `wrapper`, such as `unshare --net`.
pub fn once(wrapper: &str, root: &Path, plugins: &str, flags: &[&str]) -> Once {
    let file = tempfile::Builder::new().suffix(".yaml").tempfile().unwrap();
    std::fs::write(&file, host_config(plugins)).unwrap();
    let mut command = Command::new("env");
    command.args(wrapper.split_whitespace()).arg(program("pollard-agent"));
    command.args(["once", "--format=prometheus", "--host-root"]).arg(root).args(flags);
    if !plugins.is_empty() {
        command.arg("--config").arg(file.path());
    }
    let output = Finished::run(&mut command);
    Once { page: Page::parse(&output.stdout), succeeded: output.succeeded(), log: output.stderr }
}

/// The metrics of plugins that must all work.
pub fn page_once(root: &Path, plugins: &str) -> Page {
    let Once { page, log, succeeded } = once("", root, plugins, &[]);
    assert!(succeeded, "{log}");
    page
}

fn name_of(series: &str) -> &str {
    series.split('{').next().unwrap()
}

/// Each program's account of itself differs, of course.
fn is_about_the_node(name: &str) -> bool {
    name.starts_with("node_")
        && !name.starts_with("node_scrape_")
        && !name.starts_with("node_exporter_")
}

/// Equal but for the rounding of a different order of operations.
fn is_same(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= 1e-12 * b.abs() || (a.is_nan() && b.is_nan())
}

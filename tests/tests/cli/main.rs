//! The agent's main job: its command line, its pages, reloading, and its core inputs beside
//! collectd's and node_exporter's.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod beside_collectd;
mod beside_node_exporter;
mod command_line;
mod hung_mount;
mod pages;
mod reload;

use pollard_tests::resource;

const CORE: [&str; 11] = [
    "cpu",
    "memory",
    "swap",
    "load",
    "df",
    "disk",
    "interface",
    "contextswitch",
    "fhcount",
    "uptime",
    "vmem",
];

fn plugin_config(spec: &str) -> String {
    resource("PluginConfig", "test", spec)
}

/// Whether a name is of something that other tests create and remove while this one runs, or that
/// collectd reports only once it has happened to see it.
fn comes_and_goes(name: &str) -> bool {
    ["pending_operations", "/tmp/", "tmp-", "run/netns", "run-netns", "veth", "loop"]
        .iter()
        .any(|part| name.contains(part))
}

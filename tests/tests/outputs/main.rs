//! The outputs for servers, files and logs, the pages' guard, and the network listener.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod beside_collectd;
mod influxdb;
mod lines;
mod listener;
mod mock;
mod network;
mod options;
mod otlp;
mod posting;
mod remote_write;
mod scrape;

use pollard_tests::{Agent, Collectd, ControlSocket, resource};

/// An OutputConfig that is named after its kind, in lower case.
fn output(kind: &str, options: &str) -> String {
    named_output(&kind.to_lowercase(), kind, options)
}

fn named_output(name: &str, kind: &str, options: &str) -> String {
    resource("OutputConfig", name, &format!("{{{kind}: {{{options}}}}}"))
}

fn plugins(spec: &str) -> String {
    resource("PluginConfig", "test", spec)
}

/// Waits until one of an output's metrics, such as `sent_total`, has this value.
#[track_caller]
fn wait_for_count(agent: &Agent, output: &str, metric: &str, count: usize) {
    let series = format!("pollard_output_{metric}{{output=\"{output}\"}}");
    agent.wait_for_metric(&series, |value| value == count as f64);
}

/// A collectd that reads nothing, and keeps the order of what it is told.
fn fed_collectd(config: &str) -> Collectd {
    let socket = "WriteThreads 1\n<Plugin unixsock>\nSocketFile \"control\"\n</Plugin>\n";
    Collectd::start("node", 10.0, &format!("{socket}{config}"))
}

#[track_caller]
fn tell_collectd(collectd: &Collectd, commands: &str) {
    let mut socket = ControlSocket::connect(&collectd.directory.path().join("control"));
    for command in commands.lines() {
        let answer = socket.ask(command);
        assert!(answer.starts_with("0 "), "{command}: {answer}");
    }
}

/// Every kind of value, and names that need escaping.
const VALUES: &str = r#"PUTVAL a.b.c/load/load 1700000000.6:1.5:U:1e20
PUTVAL a.b.c/interface-eth0.1/if_octets 1700000000:10:20
PUTVAL a.b.c/interface-eth0.1/if_octets 1700000003:11:30
PUTVAL h/memory/memory-used interval=2.5 1700000000:-0.0000325
PUTVAL h/cpu-0/cpu-idle 1700000000:5
PUTVAL h/uptime/uptime 1700000000:0.333333333333333333
PUTVAL h/p/absolute 1700000000:5
PUTVAL h/p/counter-c 1700000000:18446744073709551615
PUTVAL h/p/derive-d 1700000000:-7
PUTVAL h/p/gauge-unknown 1700000000:U
PUTVAL h/load-x/load-x 1700000000:1:2:3
"#;
const ODD_NAME: &str = "PUTVAL \"h/p-a b,c=d(e)!^~\\\\f/gauge-x\\\"y:z\" 1700000000:1\n";
const NOTIFICATION: &str = "PUTNOTIF severity=warning time=1700000000.5 host=h plugin=df \
                            plugin_instance=root type=percent message=\"nearly full\"\n";

//! RuleConfigs: beside collectd's chains, thresholds and aggregations, on the pages, on the
//! command line, and with a real Alertmanager.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod aggregations;
mod alertmanager;
mod alone;
mod chains;
mod pair;
mod thresholds;

use pollard_tests::{Agent, ControlSocket, resource};

/// An agent that reads nothing, and takes values on the socket.
fn listening(interval: &str, resources: &str) -> (Agent, ControlSocket) {
    let agent = Agent::start_with(&(no_inputs(interval) + resources), |command| {
        let socket = command.get_current_dir().unwrap().join("socket");
        command.arg("--socket").arg(socket);
    });
    let socket = ControlSocket::connect(&agent.path("socket"));
    (agent, socket)
}

fn no_inputs(interval: &str) -> String {
    let spec = format!("{{interval: {interval}, plugins: {{}}}}");
    resource("PluginConfig", "none", &spec)
}

/// `spec` needs no braces around it.
fn rule_config(spec: &str) -> String {
    resource("RuleConfig", "rules", &format!("\n{spec}"))
}

#[track_caller]
fn put(socket: &mut ControlSocket, value: &str) {
    let answer = socket.ask(&format!("PUTVAL {value}"));
    assert!(answer.starts_with("0 Success"), "{value}: {answer}");
}

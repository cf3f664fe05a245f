//! The control socket, pollardctl's commands for it, and cirgonus's API.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod beside_collectd;
mod cirgonus;
mod socket;

use std::process::Command;

use pollard_tests::{Agent, ControlSocket, program};

/// An agent with `--socket control.sock` and a password in `PASSWORD`, and a client of the socket.
fn with_socket(config: &str) -> (Agent, ControlSocket) {
    let agent = Agent::start_with(config, |command| {
        command.args(["--socket", "control.sock"]).env("PASSWORD", "cirgonus");
    });
    let client = ControlSocket::connect(&agent.path("control.sock"));
    (agent, client)
}

fn pollardctl() -> Command {
    Command::new(program("pollardctl"))
}

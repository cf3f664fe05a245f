//! The inputs that others send to.

mod listen;
mod network;
mod network_beside_collectd;
mod statsd;

use pollard_tests::{Agent, fed_agent, inputs, output, wait_until};

/// An agent with the network input, which logs what it receives. Returns once it listens.
fn listening_agent(options: &str, outputs: &str) -> Agent {
    let config = inputs(&format!("network: {{{options}}}"));
    let agent = fed_agent(&(config + &output("log", "format: json") + outputs));
    wait_until("the listener", || {
        let tables =
            ["udp", "udp6"].map(|table| std::fs::read_to_string(format!("/proc/self/net/{table}")));
        let tables = String::from_iter(tables.into_iter().flatten());
        agent.process.open_files().iter().any(|file| {
            let inode = file.replace("socket:[", " ").replace(']', " ");
            // A socket that is connected belongs to an output.
            tables.lines().any(|line| line.contains(&inode) && line.contains("0:0000 07"))
        })
    });
    agent
}

//! PUTVAL beside collectd's socket, and cirgonus's GET beside the rate that its manual states.

use std::io::{BufRead, Write};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use pollard_tests::{Agent, Collectd, ControlSocket, free_port, resource, run, wait_until};

use crate::Options;
use crate::measure::{Target, cpu_time, report};

const SERIES: usize = 1000;

/// Values per CPU second. `window` lines are sent before their answers are read.
fn put_rate(pid: u32, socket: &Path, name: &str, rounds: usize, window: usize) -> Result<f64> {
    let mut client = ControlSocket::connect(socket);
    let before = cpu_time(pid);
    let mut answer = String::new();
    let last_time = 1_700_000_000 + rounds;
    for time in 1_700_000_001..=last_time {
        let lines: Vec<_> = (0..SERIES)
            .map(|it| format!("PUTVAL node/{name}/derive-{it} {time}:{time}\n"))
            .collect();
        for lines in lines.chunks(window) {
            client.0.get_mut().write_all(lines.concat().as_bytes())?;
            for _ in lines {
                answer.clear();
                client.0.read_line(&mut answer)?;
                ensure!(answer.starts_with("0 Success"), "{answer}");
            }
        }
    }
    // collectd answers first, and hands the value to its cache later.
    let last = format!("{last_time}.000 node/{name}/derive-{}\n", SERIES - 1);
    wait_until("the last value", || client.ask("LISTVAL").contains(&last));
    Ok((rounds * SERIES) as f64 / (cpu_time(pid) - before).as_secs_f64())
}

pub fn putval(_: &Options) -> Result<()> {
    let agent = Agent::start_with(&resource("PluginConfig", "none", "{plugins: {}}"), |command| {
        command.args(["--socket", "control.sock"]);
    });
    let collectd =
        Collectd::start("node", 10.0, "<Plugin unixsock>\nSocketFile \"control.sock\"\n</Plugin>");
    let sockets = [agent.path("control.sock"), collectd.directory.path().join("control.sock")];
    for (how, name, rounds, window) in
        [("100 at a time", "a", 300, 100), ("one by one", "b", 100, 1)]
    {
        let ours = put_rate(agent.process.id(), &sockets[0], name, rounds, window)?;
        let theirs = put_rate(collectd.process.id(), &sockets[1], name, rounds, window)?;
        let what = format!("PUTVAL, {how}");
        report(&what, "per CPU second", ours, ("collectd", theirs), Target::AtLeast(2.0));
    }
    Ok(())
}

pub fn cirgonus(_: &Options) -> Result<()> {
    let port = free_port();
    let spec = format!("{{cirgonus: {{listen: '127.0.0.1:{port}', password: {{env: PASSWORD}}}}}}");
    let mut agent = Agent::start_with(&resource("OutputConfig", "api", &spec), |command| {
        command.env("PASSWORD", "cirgonus");
    });
    agent.process.wait_for_port(port);
    let printed = run(Command::new("wrk")
        .args(["-t1", "-c16", "-d5s", "-H", "Authorization: Basic Y2lyZ29udXM6Y2lyZ29udXM="])
        .arg(format!("http://127.0.0.1:{port}/")));
    ensure!(!printed.contains("Non-2xx"), "{printed}");
    let rate = printed.lines().find_map(|line| line.strip_prefix("Requests/sec:"));
    let rate = rate.context("wrk printed no rate")?.trim().parse()?;
    report("GET", "a second", rate, ("cirgonus's manual", 8000.0), Target::AtLeast(1.0));
    Ok(())
}

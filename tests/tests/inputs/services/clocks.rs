//! The chrony and ntpdate inputs, against chronyd on loopback.

use std::process::Command;

use pollard_tests::{
    Agent, BesideCollectd, Process, free_port, polling_config, wait_for, wait_until,
};
use tempfile::TempDir;

use crate::shh::{L2MET, shh_values, wait_for_shh};

struct Chronyd {
    process: Process,
    _directory: TempDir,
}

/// It never touches the clock, and has no Unix socket.
fn chronyd(directives: &[&str]) -> Chronyd {
    let directory = TempDir::new().unwrap();
    let mut command = Command::new("/usr/sbin/chronyd");
    command.args([
        "-4",
        "-d",
        "-x",
        "-U",
        "-u",
        "root",
        "bindcmdaddress /",
        "bindcmdaddress 127.0.0.1",
    ]);
    command.arg(format!("pidfile {}/pid", directory.path().display())).args(directives);
    let process = Process::start(&mut command);
    process.wait_for_log("Disabled control of system clock");
    Chronyd { process, _directory: directory }
}

fn time_server(port: u16, stratum: &str) -> Chronyd {
    let port = format!("port {port}");
    chronyd(&[&port, "bindaddress 127.0.0.1", "cmdport 0", "allow 127.0.0.1", stratum])
}

#[test]
#[ignore = "needs root, chrony and collectd"]
fn chrony_gives_collectds_series() {
    let [time, silent, port] = [(); 3].map(|()| free_port());
    let mut server = time_server(time, "local stratum 3");
    let client = chronyd(&[
        "port 0",
        &format!("cmdport {port}"),
        &format!("server 127.0.0.1 port {time} minpoll -4 maxpoll -4"),
        &format!("server 127.0.0.2 port {silent}"),
    ]);
    client.process.wait_for_log("Selected source 127.0.0.1");
    let both = BesideCollectd::printing(
        &format!("chrony: {{port: {port}, timeout: 1m}}"),
        &format!("<Plugin chrony>\nHost \"127.0.0.1\"\nPort \"{port}\"\nTimeout 60\n</Plugin>"),
    );
    both.wait_for_value("chrony/clock_stratum-chrony", 4.0);
    both.wait_for_value("chrony/clock_stratum-127.0.0.1", 3.0);
    both.wait_for_value("chrony/clock_reachability-127.0.0.1", 255.0);
    both.assert_same_series(26, |id| id.ends_with("127.0.0.2"));

    // With its source gone, what chronyd says about the last update stands still.
    server.process.kill();
    for figure in
        ["time_ref", "frequency_error", "clock_skew_ppm", "root_delay", "clock_last_update"]
    {
        wait_until(&format!("{figure} to be the same"), || {
            let id = format!("chrony/{figure}-chrony");
            let [ours, theirs] = both.printed().map(|printed| *printed.values(&id).last().unwrap());
            (ours - theirs).abs() < 1e-6 + ours.abs() * 1e-14
        });
    }
}

#[test]
#[ignore = "needs root and chrony"]
fn ntpdate_measures_a_real_server_and_refuses_one_without_time() {
    let [good, lost] = [(); 2].map(|()| free_port());
    let _with_time = time_server(good, "local stratum 3");
    let _without_time = time_server(lost, "#");
    let with = |port| {
        polling_config(
            &format!("ntpdate: {{servers: [127.0.0.1], port: {port}, timeout: 1m}}"),
            L2MET,
        )
    };
    let agent = Agent::start(&with(good));
    // Both have one clock, so the offset is at most half of the round trip.
    let [offset, delay] = wait_for("a measurement", || {
        let values = shh_values(&agent);
        let value = |name| values.get(&format!("ntpdate.{name}.127-0-0-1"))?.parse::<f64>().ok();
        Some([value("offset")?, value("delay")?]).filter(|[offset, delay]| offset.abs() <= *delay)
    });
    assert!(delay > 0.0 && delay < 60.0, "{offset} {delay}");
    agent.reconfigure(&with(lost));
    agent.process.wait_for_log("the server's clock is not synchronised");
    wait_for_shh(&agent, "ntpdate.error=1");
}

//! chrony, ntpdate and ping, all on loopback.

use std::process::Command;

use pollard_tests::{Agent, Process, free_port, program, run, wait_for, wait_until};
use tempfile::TempDir;

use crate::printed::Pair;
use crate::{L2MET, PUTVAL, config, shh_values, wait_for_shh};

/// It never touches the clock, and has no Unix socket.
fn chronyd(directives: &[&str]) -> (Process, TempDir) {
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
    (process, directory)
}

fn time_server(port: u16, stratum: &str) -> (Process, TempDir) {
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
    client.0.wait_for_log("Selected source 127.0.0.1");
    let pair = Pair::start(
        &format!("chrony: {{port: {port}, timeout: 1m}}"),
        &format!("<Plugin chrony>\nHost \"127.0.0.1\"\nPort \"{port}\"\nTimeout 60\n</Plugin>"),
    );
    pair.wait_for("chrony/clock_stratum-chrony", 4.0);
    pair.wait_for("chrony/clock_stratum-127.0.0.1", 3.0);
    pair.wait_for("chrony/clock_reachability-127.0.0.1", 255.0);
    pair.assert_same(26, |id| id.ends_with("127.0.0.2"));

    // With its source gone, what chronyd says about the last update stands still.
    server.0.kill();
    for figure in
        ["time_ref", "frequency_error", "clock_skew_ppm", "root_delay", "clock_last_update"]
    {
        wait_until(&format!("{figure} to be the same"), || {
            let id = format!("chrony/{figure}-chrony");
            let [ours, theirs] = pair.printed().map(|printed| *printed.values(&id).last().unwrap());
            (ours - theirs).abs() < 1e-6 + ours.abs() * 1e-14
        });
    }
}

#[test]
#[ignore = "needs root and chrony"]
fn ntpdate_measures_a_real_server_and_refuses_one_without_time() {
    let [good, lost] = [(); 2].map(|()| free_port());
    let _servers = (time_server(good, "local stratum 3"), time_server(lost, "#"));
    let with = |port| {
        config(&format!("ntpdate: {{servers: [127.0.0.1], port: {port}, timeout: 1m}}"), L2MET)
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

#[test]
#[ignore = "needs root and collectd"]
fn ping_gives_collectds_series() {
    let pair = Pair::start(
        "ping: {hosts: [127.0.0.1], pingInterval: 100ms, size: 1001, ttl: 1, device: lo, sourceAddress: 127.0.0.1}",
        "<Plugin ping>\nHost \"127.0.0.1\"\nInterval 0.1\nTimeout 0.09\n</Plugin>",
    );
    pair.wait_for("ping/ping_droprate-127.0.0.1", 0.0);
    pair.assert_same(3, |_| false);
    assert!(pair.printed()[0].values("ping/ping-127.0.0.1").iter().all(|millis| *millis > 0.0));
}

/// In a network namespace of its own, whose only interface is loopback.
#[test]
#[ignore = "needs root and iproute2"]
fn ping_needs_no_capability_where_its_group_is_allowed_and_counts_losses() {
    let directory = TempDir::new().unwrap();
    let file = directory.path().join("config.yaml");
    let plugins = "ping: {hosts: [127.0.0.1], interval: 1m, pingInterval: 1m, timeout: 3s}";
    std::fs::write(&file, config(plugins, PUTVAL)).unwrap();
    let once = |settings: &str| {
        let script = format!(
            "ip link set lo up && cd /proc/sys/net/ipv4 && {settings} && \
             setpriv --bounding-set -net_raw \"$@\" 2>&1; true"
        );
        run(Command::new("unshare")
            .args(["--net", "sh", "-c", &script, "sh"])
            .arg(program("pollard-agent"))
            .args(["once", "--format", "putval", "--config"])
            .arg(&file))
    };
    let loss = |printed: String| {
        let line = printed.lines().find(|line| line.contains("ping_droprate"));
        line.unwrap_or_else(|| panic!("{printed}")).rsplit(':').next().unwrap().to_owned()
    };
    assert!(once("true").contains("net.ipv4.ping_group_range, or CAP_NET_RAW"));
    assert_eq!(loss(once("echo 0 0 > ping_group_range")), "0");
    assert_eq!(loss(once("echo 0 0 > ping_group_range && echo 1 > icmp_echo_ignore_all")), "1");
}

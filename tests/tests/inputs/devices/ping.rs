//! The ping input, on loopback.

use std::process::Command;

use pollard_tests::{BesideCollectd, PUTVAL, Printed, polling_config, program, run};
use tempfile::TempDir;

#[test]
#[ignore = "needs root and collectd"]
fn ping_gives_collectds_series() {
    let both = BesideCollectd::printing(
        "ping: {hosts: [127.0.0.1], pingInterval: 100ms, size: 1001, ttl: 1, device: lo, sourceAddress: 127.0.0.1}",
        "<Plugin ping>\nHost \"127.0.0.1\"\nInterval 0.1\nTimeout 0.09\n</Plugin>",
    );
    both.wait_for_value("ping/ping_droprate-127.0.0.1", 0.0);
    both.assert_same_series(3, |_| false);
    assert!(
        Printed::by(&both.agent.process)
            .values("ping/ping-127.0.0.1")
            .iter()
            .all(|millis| *millis > 0.0)
    );
}

/// In a network namespace of its own, whose only interface is loopback.
#[test]
#[ignore = "needs root and iproute2"]
fn ping_needs_no_capability_where_its_group_is_allowed_and_counts_losses() {
    let directory = TempDir::new().unwrap();
    let file = directory.path().join("config.yaml");
    let plugins = "ping: {hosts: [127.0.0.1], interval: 1m, pingInterval: 1m, timeout: 3s}";
    std::fs::write(&file, polling_config(plugins, PUTVAL)).unwrap();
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

//! The systemd input, beside `systemctl` in a guest.

use std::collections::BTreeMap;

use pollard_tests::{Guest, Page};

use super::host_config;

/// systemd is the first process of a PID namespace. The agent has the user that the chart gives it.
const SCRIPT: &str = r##"
mkdir -p /run /tmp /state; mount -t tmpfs run /run; mount -t cgroup2 cgroup2 /sys/fs/cgroup
chmod 755 /; chmod 777 /state; ip link set lo up
unshare -pf --mount-proc env container=test /lib/systemd/systemd --unit=all.target --log-target=console >&2 &
control() { /usr/bin/systemctl --no-pager "$@"; }
until control is-active -q works.service web.socket && control is-failed -q crashes.service; do sleep 1; done
control list-units --all --plain --no-legend | sed 's/^/# unit /'
echo "# restarts $(control show --value -p NRestarts crashes.service)"
su nobody -s /bin/sh -c 'pollard-agent once --format prometheus --config /config.yaml --state-dir /state'
"##;

const BUS_CONFIG: &str = r#"<busconfig><type>system</type><auth>EXTERNAL</auth>
<listen>unix:path=/run/dbus/system_bus_socket</listen>
<policy context="default"><allow user="*"/><allow own="*"/><allow send_destination="*"/>
<allow receive_sender="*"/></policy></busconfig>"#;

const UNITS: [(&str, &str); 9] = [
    (
        "all.target",
        "Wants=dbus.socket dbus.service works.service crashes.service starts.service web.socket daily.timer",
    ),
    ("dbus.socket", "[Socket]\nListenStream=/run/dbus/system_bus_socket"),
    (
        "dbus.service",
        "Requires=dbus.socket\n[Service]\nExecStart=/usr/bin/dbus-daemon --config-file=/bus.conf --address=systemd: --nofork",
    ),
    ("works.service", "[Service]\nExecStart=/bin/sleep 9999"),
    (
        "crashes.service",
        "StartLimitIntervalSec=1h\nStartLimitBurst=3\n[Service]\nExecStart=/bin/false\nRestart=always",
    ),
    ("starts.service", "[Service]\nType=oneshot\nExecStart=/bin/sleep 9999"),
    ("web.socket", "[Socket]\nListenStream=127.0.0.1:8080\nService=daily.service"),
    ("daily.timer", "[Timer]\nOnActiveSec=1d"),
    ("daily.service", "[Service]\nExecStart=/bin/true"),
];

#[test]
#[ignore = "needs qemu, busybox, Debian's kernel, systemd and dbus-daemon"]
fn units_agree_with_systemctl() {
    let guest = Guest::default();
    for program in ["/lib/systemd/systemd", "/usr/bin/systemctl", "/usr/bin/dbus-daemon"] {
        guest.copy(program, program);
    }
    for (name, text) in UNITS {
        guest.write(
            &format!("etc/systemd/system/{name}"),
            &format!("[Unit]\nDefaultDependencies=no\n{text}\n"),
        );
    }
    guest.write("etc/passwd", "root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/:/bin/sh\n");
    guest.write("etc/group", "root:x:0:\nnogroup:x:65534:\n");
    guest.write("etc/machine-id", &format!("{}\n", "1".repeat(32)));
    guest.write("bus.conf", BUS_CONFIG);
    let inputs = host_config("systemd: {reportTasks: true, reportStartTime: true}");
    guest.write("config.yaml", &inputs.replace("500ms", "1m"));
    let printed = guest.run("", SCRIPT);
    let page = Page::parse(&printed);

    let rows = printed.lines().filter_map(|line| line.strip_prefix("# unit "));
    let rows = Vec::from_iter(rows.map(|row| Vec::from_iter(row.split_whitespace())));
    let is_reported = |row: &&Vec<&str>| {
        row[1] == "loaded"
            && ["service", "socket", "target", "timer"].iter().any(|it| row[0].ends_with(it))
    };
    let theirs = BTreeMap::from_iter(rows.iter().filter(is_reported).map(|row| (row[0], row[2])));
    let states = page.named("node_systemd_unit_state").filter(|(_, value)| *value == 1.0);
    let labels = states.map(|(series, _)| Vec::from_iter(series.split('"')));
    let ours = BTreeMap::from_iter(labels.map(|parts| (parts[1], parts[3])));
    assert_eq!(ours, theirs, "{printed}");
    let chosen = ["works.service", "crashes.service", "starts.service", "daily.service"];
    assert_eq!(chosen.map(|unit| ours[unit]), ["active", "failed", "activating", "inactive"]);

    let restarts = printed.lines().find_map(|line| line.strip_prefix("# restarts ")).unwrap();
    for (series, value) in [
        (r#"service_restart_total{name="crashes.service"}"#, restarts.parse().unwrap()),
        (r#"unit_state{name="starts.service",state="activating",type="oneshot"}"#, 1.0),
        (r#"units{state="failed"}"#, 1.0),
        (r#"socket_accepted_connections_total{name="web.socket"}"#, 0.0),
        (r#"timer_last_trigger_seconds{name="daily.timer"}"#, 0.0),
        (r#"unit_tasks_current{name="works.service"}"#, 1.0),
        ("system_running", 0.0),
    ] {
        assert_eq!(page.get(&format!("node_systemd_{series}")), Some(value), "{series}: {printed}");
    }
}

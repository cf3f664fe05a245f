//! The socket's file, its limits, and what reaches it from the rest of the agent.

use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixListener;

use pollard_tests::{
    Agent, ControlSocket, SOCKET_FILE, inputs, plugin_config, pollardctl, run, wait_until,
};
use serde_json::{Value, json};

const ONE_PUT: &str = "0 Success: 1 value has been dispatched.\n";

#[test]
fn an_agent_with_no_output_answers_with_rates_at_once() {
    let agent = Agent::with_socket(&inputs("contextswitch: {}, cpu: {}, memory: {}"));
    let mut client = agent.connect();
    let answer = client.ask("GETVAL node/contextswitch/contextswitch");
    assert!(answer.starts_with("1 Value found\nvalue=") && !answer.contains("NaN"), "{answer}");

    let top = run(pollardctl().args(["top", "-o", "json", "-s"]).arg(agent.path(SOCKET_FILE)));
    let node = &serde_json::from_str::<Value>(&top).unwrap()[0];
    assert_eq!(node["node"], "node");
    assert!((0.0..=100.0).contains(&node["cpuPercent"].as_f64().unwrap()), "{top}");
    assert!(node["memoryBytes"].as_f64().unwrap() > 1e6, "{top}");
}

#[test]
fn values_of_a_custom_type_and_notifications_go_through_the_pipeline() {
    let spec = r#"{plugins: {}, types: {queue: "waiting:GAUGE:0:U, running:GAUGE:0:U"}}"#;
    let agent = Agent::with_socket(&plugin_config(spec));
    // The socket opens a moment after the agent is ready.
    agent.connect();
    let ctl = |words: &[&str]| run(pollardctl().arg("-s").arg(agent.path(SOCKET_FILE)).args(words));
    ctl(&["putval", "node/jobs/queue", "N:3:4"]);
    let got: Value =
        serde_json::from_str(&ctl(&["getval", "node/jobs/queue", "-o", "json"])).unwrap();
    assert_eq!(got, json!({"waiting": 3.0, "running": 4.0}));
    let page = agent.page("/metrics/collectd");
    assert_eq!(page.values("collectd_jobs_queue_running"), [4.0]);

    ctl(&[
        "putnotif",
        "severity=failure",
        "plugin=jobs",
        "message=say \"no\"\nPUTVAL a/b/gauge N:1",
    ]);
    agent.process.wait_for_log("say \"no\" PUTVAL a/b/gauge N:1");
    assert_eq!(ctl(&["listval"]), "node/jobs/queue\n");
}

#[test]
fn a_bad_line_costs_that_line() {
    let agent = Agent::with_socket(&inputs("unixsock: {maxSeries: 2}"));
    let mut client = agent.connect();
    client.send(format!("PUTVAL a/b/gauge N:1\r\n{}\n\n", "x".repeat(100_000)));
    client.send(b"\xff\xfe\nPUTVAL a/b/gauge-2 N:2\nPUTVAL a/b/gauge-3 N:3\nPUTVAL a/b/gauge N:4");
    client.finish_sending();
    assert_eq!(
        [(); 7].map(|()| client.answer()),
        [
            ONE_PUT,
            "-1 Line longer than 16384 bytes.\n",
            "-1 Unknown command: \u{fffd}\u{fffd}\n",
            ONE_PUT,
            "-1 Refused: the limit of 2 series is reached.\n",
            ONE_PUT,
            "",
        ]
    );
}

#[test]
fn clients_past_the_limit_are_told_and_idle_ones_are_dropped() {
    let agent = Agent::with_socket(&inputs("unixsock: {maxConnections: 1}"));
    let mut first = agent.connect();
    assert_eq!(first.ask("PUTVAL a/b/gauge N:1"), ONE_PUT);
    let mut second = agent.connect();
    assert_eq!(second.answer(), "-1 Too many connections.\n");

    let agent = Agent::with_socket(&inputs("unixsock: {idleTimeout: 100ms}"));
    let mut silent = agent.connect();
    assert_eq!(silent.answer(), "");
}

#[test]
fn the_file_gets_its_permissions_and_replaces_only_what_it_may() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("s");
    let group = rustix::process::getegid().as_raw();
    let config = |more: &str| {
        inputs(&format!(
            "unixsock: {{socketFile: {path:?}, socketPerms: '0640', socketGroup: '{group}'{more}}}"
        ))
    };
    std::fs::write(&path, "precious").unwrap();
    let mut agent = Agent::start(&config(", deleteSocket: true"));
    agent.process.wait_for_log("a file that is no socket has that name");
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "precious");

    agent.reconfigure(&inputs(""));
    std::fs::remove_file(&path).unwrap();
    let other = UnixListener::bind(&path).unwrap();
    agent.reconfigure(&config(""));
    agent.process.wait_for_log("another program listens there");
    agent.reconfigure(&config(", deleteSocket: true"));
    let is_ours =
        || path.metadata().is_ok_and(|it| (it.mode() & 0o777, it.gid()) == (0o640, group));
    wait_until("the socket to be replaced", is_ours);
    drop(other);

    // What kill -9 leaves behind is no obstacle.
    agent.write_config(&config(""));
    agent.restart();
    assert_eq!(ControlSocket::connect(&path).ask("PUTVAL a/b/gauge N:1"), ONE_PUT);
    assert!(agent.process.terminate().success() && !path.exists());
}

#[test]
fn a_resource_cannot_make_a_socket_where_it_is_not_allowed() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("s");
    let agent =
        Agent::start_with(&inputs(&format!("unixsock: {{socketFile: {path:?}}}")), |command| {
            command.args(["--socket", SOCKET_FILE, "--allow-path", "/nowhere"]);
        });
    agent.process.wait_for_log("is not an allowed path");
    assert!(!path.exists());
    assert_eq!(agent.connect().ask("LISTVAL"), "0 Values found\n");
}

//! The agent's flags, and its commands `once` and `check`.

use std::process::Command;

use pollard_tests::{Agent, Page, Process, free_port, plugin_config, program, resource, run_agent};
use serde_json::Value;

#[test]
fn with_no_configuration_it_says_where_to_look_and_stops_on_sigterm() {
    let port = free_port();
    let mut agent = Process::start(
        Command::new(program("pollard-agent")).env("POLLARD_LISTEN", format!("127.0.0.1:{port}")),
    );
    agent.wait_for_log(&format!("http://127.0.0.1:{port}/metrics"));
    agent.wait_for_log(" inputs and 0 outputs");
    assert!(Page::scrape(port, "/metrics").get("node_memory_MemTotal_bytes").unwrap() > 0.0);
    assert!(agent.terminate().success());
}

#[test]
fn once_prints_one_collection_in_each_format() {
    let config =
        plugin_config("{percentages: [cpu], plugins: {cpu: {reportByCpu: false}, load: {}}}");
    let once = |format| run_agent(&config, &["once", "--format", format]).expect_success();
    let table = once("table");
    assert!(
        table
            .lines()
            .any(|line| line.starts_with("node/load/load ") && line.contains(" shortterm=")),
        "{table}"
    );
    assert!(
        once("putval")
            .lines()
            .any(|line| line.starts_with("PUTVAL node/cpu/percent-idle interval=10.000 "))
    );
    let json: Vec<Value> = serde_json::from_str(&once("json")).unwrap();
    let shares: f64 = json
        .iter()
        .filter(|list| list["type"] == "percent")
        .map(|list| list["values"][0].as_f64().unwrap())
        .sum();
    assert!((shares - 100.0).abs() < 1e-6, "{shares}");
    assert!(
        Page::parse(&once("prometheus"))
            .get(r#"node_cpu_percent{cpu="all",mode="idle"}"#)
            .is_some()
    );
}

#[test]
fn once_fails_on_an_input_that_cannot_be_read_and_prints_the_others() {
    let root = tempfile::tempdir().unwrap();
    std::fs::create_dir(root.path().join("proc")).unwrap();
    std::fs::write(root.path().join("proc/loadavg"), "1.5 2 3 1/2 9\n").unwrap();
    let output = run_agent(
        &plugin_config("{plugins: {memory: {}, load: {}}}"),
        &["once", "--host-root", root.path().to_str().unwrap()],
    );
    assert!(!output.succeeded());
    assert!(output.stdout.contains("shortterm=1.5 midterm=2 longterm=3"));
    assert!(output.stderr.contains("proc/meminfo: No such file"));
}

#[test]
fn a_mistake_stops_both_check_and_the_start() {
    assert!(run_agent(&plugin_config("{}"), &["check"]).expect_success().starts_with("ok: 1 "));
    for arguments in [&["check"][..], &["--listen", "127.0.0.1:0"]] {
        let output = run_agent(&plugin_config("{plugins: {lod: {}}}"), arguments);
        assert_eq!(output.status, Some(1));
        assert_eq!(
            output.stderr,
            "error: a.yaml:5: spec.plugins.lod: unknown plugin \"lod\"; did you mean \"load\"?\n"
        );
    }
}

#[test]
fn a_password_written_in_place_is_refused_without_being_shown() {
    for (password, expected) in [
        ("hunter2", "name it with secretKeyRef, file or env"),
        ("{env: NOT_SET_ANYWHERE}", "is not set"),
    ] {
        let config = resource(
            "OutputConfig",
            "broker",
            &format!("{{mqtt: {{host: 127.0.0.1, user: u, password: {password}}}}}"),
        );
        let message = run_agent(&config, &["check"]).stderr;
        assert!(
            message.contains("a.yaml:5: spec.mqtt.password: ")
                && message.contains(expected)
                && !message.contains("hunter2"),
            "{message}"
        );
    }
}

#[test]
fn the_log_can_be_json() {
    let agent = Agent::start_with("", |command| {
        command.args(["--log-format", "json"]);
    });
    let log = agent.process.log();
    let first: Value = serde_json::from_str(log.lines().next().unwrap()).unwrap();
    assert!(
        first["level"] == "INFO" && first["message"].is_string() && first["timestamp"].is_string()
    );
}

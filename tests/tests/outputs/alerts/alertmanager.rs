//! Debian's Alertmanager gets a threshold's alerts and their end.

use std::process::Command;

use pollard_tests::{
    Agent, Process, free_port, http, no_inputs_at, resource, rule_config, wait_for, wait_until,
};
use serde_json::Value;
use tempfile::TempDir;

const THRESHOLD: &str =
    "thresholds: [{type: percent, alert: DiskFull, warningMax: 80, failureMax: 90}]";

struct Alertmanager {
    _process: Process,
    _directory: TempDir,
}

fn start(port: u16) -> Alertmanager {
    let directory = TempDir::new().unwrap();
    let config = "route: {receiver: nobody}\nreceivers: [{name: nobody}]";
    std::fs::write(directory.path().join("config.yml"), config).unwrap();
    let mut command = Command::new("prometheus-alertmanager");
    command.current_dir(&directory).arg(format!("--web.listen-address=127.0.0.1:{port}"));
    command.args(["--config.file=config.yml", "--storage.path=.", "--cluster.listen-address="]);
    let mut process = Process::start(&mut command);
    process.wait_for_port(port);
    Alertmanager { _process: process, _directory: directory }
}

fn alerts_output(port: u16, options: &str) -> String {
    let spec = format!("{{alertmanager: {{url: 'http://127.0.0.1:{port}', {options}}}}}");
    resource("OutputConfig", "alerts", &spec)
}

/// Waits until the alerts that fire have exactly these severities.
#[track_caller]
fn firing(port: u16, severities: &[&str]) -> Vec<Value> {
    wait_for(&format!("the alerts to be {severities:?}"), || {
        let alerts: Vec<Value> = serde_json::from_str(&http::get(port, "/api/v2/alerts")).unwrap();
        alerts.iter().map(|alert| &alert["labels"]["severity"]).eq(severities).then_some(alerts)
    })
}

#[test]
#[ignore = "needs prometheus-alertmanager"]
fn a_warning_fires_gets_worse_and_is_resolved() {
    let port = free_port();
    // An hour, so that only the agent's word can end an alert.
    let resources =
        rule_config(THRESHOLD) + &alerts_output(port, "resolveAfter: 1h, labels: {team: ops}");
    let agent = Agent::with_socket(&(no_inputs_at("10m") + &resources));
    let mut socket = agent.connect();
    socket.put("node/my.disk-root/percent-used N:85");
    agent.process.wait_for_log("output alerts is failing");
    let _alertmanager = start(port);

    let alert = &firing(port, &["warning"])[0];
    let labels = ["alertname", "instance", "node", "my_disk", "type", "team"];
    assert_eq!(
        labels.map(|name| &alert["labels"][name]),
        ["DiskFull", "node", "node", "root", "used", "ops"]
    );
    assert_eq!(alert["annotations"]["CurrentValue"], "85");
    socket.put("node/my.disk-root/percent-used N:95");
    firing(port, &["critical"]);
    socket.put("node/my.disk-root/percent-used N:10");
    firing(port, &[]);
}

#[test]
#[ignore = "needs prometheus-alertmanager"]
fn an_alert_reaches_a_new_output_and_stands_until_its_agent_is_gone() {
    let port = free_port();
    let alertmanager = start(port);
    let mut agent = Agent::with_socket(&(no_inputs_at("10m") + &rule_config(THRESHOLD)));
    let mut socket = agent.connect();
    socket.put("node/df/percent N:85");
    let one_more_rule = resource("RuleConfig", "more", "{drop: [plugin: other]}");
    agent.reconfigure(
        &[
            no_inputs_at("10m"),
            rule_config(THRESHOLD),
            one_more_rule,
            alerts_output(port, "resolveAfter: 4s"),
        ]
        .concat(),
    );
    firing(port, &["warning"]);
    socket.put("node/df/percent N:86");

    // A new Alertmanager knows nothing, and is told again.
    drop(alertmanager);
    let _alertmanager = start(port);
    let first_end = firing(port, &["warning"])[0]["endsAt"].clone();
    wait_until("a later end", || firing(port, &["warning"])[0]["endsAt"] != first_end);
    assert_eq!(agent.process.log().matches("WARNING node/df/percent").count(), 1);
    agent.process.kill();
    firing(port, &[]);
}

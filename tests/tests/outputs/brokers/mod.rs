//! MQTT and AMQP, out and in, against Mosquitto, RabbitMQ and collectd.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod amqp;
mod amqp_faults;
mod amqp_subscribe;
mod delivery;
mod mqtt;
mod mqtt_faults;
mod mqtt_subscribe;

use pollard_tests::numbered::fed_agent;
use pollard_tests::{Agent, Collectd, resource, wait_for};

const NOTIFICATION: &str = "PUTNOTIF severity=failure time=1700000000.5 host=web.example \
                            plugin=df plugin_instance=root type=percent message=\"it is full\"";

/// The OutputConfig `broker`.
fn output(kind: &str, port: u16, options: &str) -> String {
    let spec = format!("{{{kind}: {{host: 127.0.0.1, port: {port}, {options}}}}}");
    resource("OutputConfig", "broker", &spec)
}

/// A PluginConfig with one subscription, `test`.
fn subscription(kind: &str, port: u16, options: &str) -> String {
    let test = format!("{{host: 127.0.0.1, port: {port}, {options}}}");
    let spec = format!("{{plugins: {{{kind}: {{subscriptions: {{test: {test}}}}}}}}}");
    resource("PluginConfig", "subscribe", &spec)
}

/// Waits until one of the metrics of the output `broker` has this value.
#[track_caller]
fn wait_for_count(agent: &Agent, metric: &str, count: u32) {
    let series = format!("pollard_output_{metric}{{output=\"broker\"}}");
    agent.wait_for_metric(&series, |value| value == f64::from(count));
}

/// The value of a series on the page in collectd's naming, once it is there.
#[track_caller]
fn received(agent: &Agent, series: &str) -> f64 {
    wait_for(series, || agent.page("/metrics/collectd").get(series))
}

/// The first row that collectd's csv plugin has written for an identifier, to `csv`.
fn csv_row(collectd: &Collectd, id: &str) -> Option<String> {
    let (folder, name) = id.rsplit_once('/')?;
    let mut files = std::fs::read_dir(collectd.directory.path().join("csv").join(folder)).ok()?;
    let file = files.find_map(|file| {
        file.ok().filter(|file| file.file_name().to_string_lossy().starts_with(name))
    })?;
    let text = std::fs::read_to_string(file.path()).ok()?;
    text.rsplit_once('\n')?.0.lines().nth(1).map(str::to_owned)
}

/// Starts one output for each of the cases, whose log must then give the reason and no password.
#[track_caller]
fn assert_reasons(kind: &str, cases: &[(String, &str)]) {
    let config = cases.iter().enumerate().map(|(index, (options, _))| {
        resource("OutputConfig", &format!("case{index}"), &format!("{{{kind}: {{{options}}}}}"))
    });
    let agent = fed_agent(&String::from_iter(config));
    for (index, (options, reason)) in cases.iter().enumerate() {
        let start = format!("output case{index} is failing");
        wait_for(&format!("{reason:?} for {options}"), || {
            let log = agent.process.log();
            log.lines().any(|line| line.contains(&start) && line.contains(reason)).then_some(())
        });
    }
    assert!(!agent.process.log().contains("not-the-password"));
}

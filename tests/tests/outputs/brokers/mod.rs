//! The MQTT and AMQP outputs, against Mosquitto, RabbitMQ and collectd.

mod amqp;
mod amqp_faults;
mod delivery;
mod mqtt;
mod mqtt_faults;

use pollard_tests::{fed_agent, resource, wait_for};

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

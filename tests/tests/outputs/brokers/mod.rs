//! The MQTT and AMQP outputs, against Mosquitto, RabbitMQ and collectd.

mod amqp;
mod amqp_faults;
mod delivery;
mod home_assistant;
mod mqtt;
mod mqtt_consumers;
mod mqtt_faults;

use pollard_tests::{fed_agent, resource};

/// Starts one output for each of the cases, whose log must then give the reason and no password.
#[track_caller]
fn assert_reasons(kind: &str, cases: &[(String, &str)]) {
    let config = cases.iter().enumerate().map(|(index, (options, _))| {
        resource("OutputConfig", &format!("case{index}"), &format!("{{{kind}: {{{options}}}}}"))
    });
    let agent = fed_agent(&String::from_iter(config));
    for (index, (_, reason)) in cases.iter().enumerate() {
        agent.wait_for_failure(&format!("output case{index}"), reason);
    }
    assert!(!agent.process.log().contains("not-the-password"));
}

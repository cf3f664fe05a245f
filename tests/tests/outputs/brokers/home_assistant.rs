//! The messages of Home Assistant's discovery.

use pollard_tests::{
    Agent, Mosquitto, Subscriber, broker_output, no_inputs, no_inputs_at, rule_config, tell,
    wait_for, wait_until,
};
use serde_json::{Value, json};

const DISCOVERY: &str = "homeassistant/device/pollard_node/config";
const STATE: &str = "collectd/node/state";
const STATUS: &str = "collectd/node/status";

fn payloads(witness: &Subscriber, topic: &str) -> Vec<String> {
    let own = witness.messages().into_iter().filter(|message| message.topic == topic);
    own.map(|message| message.payload).collect()
}

#[track_caller]
fn wait_for_latest(witness: &Subscriber, topic: &str, wanted: impl Fn(&Value) -> bool) -> Value {
    wait_for(topic, || serde_json::from_str(payloads(witness, topic).last()?).ok().filter(&wanted))
}

#[test]
#[ignore = "needs mosquitto"]
fn a_node_is_a_device_until_its_output_is_deleted() {
    let broker = Mosquitto::start();
    let witness = broker.subscribe("#");
    let inputs = no_inputs_at("500ms");
    let mut agent =
        Agent::start(&(inputs.clone() + &broker_output("mqtt", broker.port, "homeAssistant: {}")));
    let device =
        wait_for_latest(&witness, DISCOVERY, |it| it["components"]["cpu_percent"].is_object());
    assert_eq!([&device["state_topic"], &device["availability_topic"]], [STATE, STATUS]);
    assert_eq!(
        device["components"]["memory_used_bytes"],
        json!({
            "platform": "sensor",
            "name": "Memory used",
            "value_template": "{{ value_json.get('memory_used_bytes') }}",
            "state_class": "measurement",
            "unit_of_measurement": "B",
            "device_class": "data_size",
            "unique_id": "pollard_node_memory_used_bytes",
        })
    );
    wait_for_latest(&witness, STATE, |state| state["cpu_percent"].is_number());
    assert!(broker.subscribe(DISCOVERY).wait_for("the device", |_| true).retained);

    agent.process.kill();
    wait_until("the last will", || payloads(&witness, STATUS) == ["online", "offline"]);
    agent.restart();
    wait_until("its return", || payloads(&witness, STATUS).len() == 3);
    agent.reconfigure(&inputs);
    for topic in [DISCOVERY, STATE, STATUS] {
        wait_until(topic, || payloads(&witness, topic).last().is_some_and(String::is_empty));
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn entities_follow_series_and_alerts_and_get_no_backlog() {
    let mut broker = Mosquitto::start();
    let output =
        |options| broker_output("mqtt", broker.port, &format!("qos: 1, preset: all, {options}"));
    let rules = rule_config(
        "thresholds: [{type: temperature, failureMax: 50, alert: Hot, interesting: false}]",
    );
    let [with_device, without] =
        ["homeAssistant: {}", ""].map(|it| no_inputs() + &rules + &output(it));
    let witness = broker.subscribe("#");
    let agent = Agent::with_socket(&with_device);
    tell(&agent, "PUTVAL node/room/temperature interval=600 1:20");
    let device =
        wait_for_latest(&witness, DISCOVERY, |it| it["components"]["room_temperature"].is_object());
    assert_eq!(device["components"]["room_temperature"]["unit_of_measurement"], "°C");
    assert_eq!(device["components"]["alert__Hot"]["platform"], "binary_sensor");
    wait_for_latest(&witness, STATE, |it| {
        *it == json!({"alert__Hot": "OFF", "room_temperature": 20.0})
    });

    assert!(broker.process.terminate().success());
    agent.wait_for_failure("output broker", "");
    let value = |n| format!("PUTVAL node/room/temperature interval=600 {n}:{n}\n");
    tell(&agent, &String::from_iter((41..=60).map(value)));
    broker.restart();
    wait_for_latest(&witness, STATE, |it| {
        *it == json!({"alert__Hot": "ON", "room_temperature": 60.0})
    });
    wait_until("the backlog on its own topic", || payloads(&witness, "collectd/node").len() >= 21);
    for state in payloads(&witness, STATE) {
        assert!(
            !state.contains("room") || state.contains(":20.0") || state.contains(":60.0"),
            "{state}"
        );
    }

    tell(&agent, "PUTVAL node/usb/percent interval=0.1 N:1");
    wait_until("the entity to be removed", || {
        tell(&agent, "PUTVAL node/room/temperature interval=600 N:20");
        let removed = r#""usb_percent":{"platform":"sensor"}"#;
        payloads(&witness, DISCOVERY).last().is_some_and(|device| device.contains(removed))
    });
    agent.reconfigure(&without);
    wait_until("the device to go", || {
        payloads(&witness, DISCOVERY).last().is_some_and(String::is_empty)
    });
}

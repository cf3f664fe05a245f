//! Presets, the formats for readers other than collectd, and the pace.

use std::collections::BTreeSet;
use std::time::Instant;

use pollard_tests::{
    Agent, Message, Mosquitto, broker_output, fed_agent, named_output, output, plugin_config,
    run_agent, tell, wait_for, wait_until,
};
use serde_json::Value;

fn to(broker: &Mosquitto, name: &str, options: &str) -> String {
    let address = format!("host: 127.0.0.1, port: {}, prefix: {name}", broker.port);
    named_output(name, "mqtt", &format!("{address}, qos: 1, {options}"))
}

#[test]
#[ignore = "needs mosquitto"]
fn the_plain_formats_leave_out_what_is_unknown() {
    let broker = Mosquitto::start();
    let witness = broker.subscribe("#");
    let formats = [("value", "value"), ("flat", "flatJson"), ("influx", "influx")];
    let outputs = formats.map(|(name, format)| to(&broker, name, &format!("format: {format}")));
    let agent = fed_agent(&outputs.concat());
    tell(
        &agent,
        "PUTVAL h/net-a.b/if_octets 10:0:0\nPUTVAL h/p/gauge-x 10:U\nPUTVAL h/p/gauge-y 10:1.5\n\
         PUTVAL h/net-a.b/if_octets 20:100:200\nPUTVAL h/p/gauge-y 20:2\n",
    );
    let lines = |prefix: &str| {
        let own = witness.messages().into_iter().filter(|it| it.topic.starts_with(prefix));
        String::from_iter(own.map(|Message { topic, payload, .. }| format!("{topic} {payload}\n")))
    };
    wait_until("all values", || {
        lines("value").ends_with("y 2\n")
            && lines("flat").ends_with(":2}\n")
            && lines("influx").contains("=2 ")
    });
    assert_eq!(
        lines("value"),
        "value/h/p/gauge-y 1.5\nvalue/h/net-a.b/if_octets/rx 10\n\
         value/h/net-a.b/if_octets/tx 20\nvalue/h/p/gauge-y 2\n"
    );
    assert_eq!(
        lines("flat"),
        "flat/h {\"time\":10.000,\"p_y\":1.5}\n\
         flat/h {\"time\":20.000,\"net_a_b_if_octets_rx\":10,\"net_a_b_if_octets_tx\":20,\"p_y\":2}\n"
    );
    assert_eq!(
        lines("influx").replace("influx/h ", "").replace("\n\n", "\n"),
        "p,host=h,type=gauge,type_instance=y value=1.5 10000000000\n\
         net,host=h,instance=a.b,type=if_octets rx=10,tx=20 20000000000\n\
         p,host=h,type=gauge,type_instance=y value=2 20000000000\n"
    );
}

#[test]
#[ignore = "needs mosquitto"]
fn a_preset_needs_no_input_and_changes_no_other_output() {
    let broker = Mosquitto::start();
    let witness = broker.subscribe("#");
    let config = plugin_config("{interval: 500ms, plugins: {uptime: {}}}")
        + &to(&broker, "few", "preset: essentials, format: flatJson")
        + &to(&broker, "usual", "")
        + &output("prometheus", "preset: essentials, include: [memory, filesystem]");
    let agent = Agent::start(&config);
    let message = witness.wait_for("a rate", |it| it.payload.contains("cpu_percent"));
    let object: Value = serde_json::from_str(&message.payload).unwrap();
    for key in ["cpu_percent", "memory_percent", "filesystem_root_percent"] {
        assert!((0.0..=100.0).contains(&object[key].as_f64().unwrap()), "{object}");
    }
    let total = agent.page("/metrics").get("pollard_memory_total_bytes");
    assert!(total.is_some() && total == object["memory_total_bytes"].as_f64(), "{object}");
    let page = agent.page("/metrics");
    assert!(page.get("pollard_filesystem_percent{mountpoint=\"/\"}").is_some(), "{page:?}");
    assert_eq!(page.get("pollard_load_1m"), None);

    witness.wait_for("the other output", |it| it.topic.starts_with("usual"));
    let usual = witness.messages().into_iter().filter(|it| it.topic.starts_with("usual"));
    usual.for_each(|message| assert_eq!(message.topic, "usual/node/uptime/uptime"));
}

#[test]
#[ignore = "needs mosquitto"]
fn a_paced_output_is_never_faster_and_loses_nothing() {
    let broker = Mosquitto::start();
    let witness = broker.subscribe("#");
    for qos in [0, 1] {
        let options = format!("qos: {qos}, prefix: q{qos}, maxMessagesPerSecond: 50");
        let agent = fed_agent(&broker_output("mqtt", broker.port, &options));
        let start = Instant::now();
        tell(&agent, &String::from_iter((1..=100).map(|n| format!("PUTVAL h/p/gauge {n}:{n}\n"))));
        let payloads = wait_for("all messages", || {
            let own = witness.messages().into_iter().filter(|it| it.qos == qos);
            // Mosquitto changes the order of what it has to hold back for a subscriber.
            let payloads = BTreeSet::from_iter(own.map(|message| message.payload));
            assert!(payloads.len() as f64 <= 50.0 * start.elapsed().as_secs_f64() + 2.0);
            (payloads.len() >= 100).then_some(payloads)
        });
        assert_eq!(payloads, BTreeSet::from_iter((1..=100).map(|n| format!("{n}.000:{n}"))));
    }
    let config = plugin_config("{interval: 200ms, plugins: {memory: {}}}")
        + &to(&broker, "slow", "maxMessagesPerSecond: 2");
    Agent::start(&config).process.wait_for_log("but maxMessagesPerSecond is 2");
}

#[test]
fn a_topic_that_mixes_series_is_refused_or_warned_of() {
    let check = |options: &str| run_agent(&output("mqtt", options), &["check"]);
    for (options, is_accepted, message) in [
        ("topic: '{host}/{plugin}/{fullType}', format: value", false, "add {fullPlugin}"),
        ("topic: all, format: flatJson", false, "add {host}"),
        ("homeAssistant: {stateTopic: state}", false, "stateTopic: all nodes would share"),
        ("preset: pods, naming: shh", false, "a preset has names of its own"),
        ("topic: '{host}/{fullPlugin}'", true, "spec.mqtt.topic: different series would share"),
    ] {
        let checked = check(options);
        assert!(
            checked.succeeded() == is_accepted && checked.stderr.contains(message),
            "{checked:?}"
        );
    }
    assert_eq!(check("topic: all, format: influx").stderr, "");
}

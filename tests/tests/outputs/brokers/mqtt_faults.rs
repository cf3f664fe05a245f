//! An MQTT broker that refuses us, or some of our messages.

use std::process::Command;

use pollard_tests::{
    Mosquitto, Passage, Pki, Relay, broker_output, fed_agent, free_port, run, tell, wait_until,
};
use serde_json::Value;

use super::assert_reasons;

#[test]
#[ignore = "needs mosquitto"]
fn a_wrong_ca_host_name_or_password_is_named() {
    let pki = Pki::generate();
    let stranger = Pki::generate();
    let [tls, guarded] = [(); 2].map(|()| free_port());
    let passwords = pki.path("passwords");
    run(Command::new("mosquitto_passwd").args(["-b", "-c", &passwords, "metrics", "right"]));
    let broker = Mosquitto::start_with(&format!(
        "{}listener {guarded} 127.0.0.1\npassword_file {passwords}",
        Mosquitto::tls_listener(tls, &pki)
    ));
    let login = |password| format!("user: metrics, password: {}", pki.password(password));
    let wrong = format!("port: {guarded}, {}", login("not-the-password"));
    assert_reasons(
        "mqtt",
        &[
            (format!("port: {tls}, tls: {}", stranger.client_tls()), "wrong CA"),
            (format!("host: 127.0.0.1, port: {tls}, tls: {}", pki.client_tls()), "wrong host name"),
            (format!("port: {tls}, tls: {{ca: {}}}", pki.secret("ca.pem")), "client certificate"),
            (wrong.clone(), "wrong user name or password"),
            (wrong + ", version: v5", "wrong user name or password"),
        ],
    );
    let agent = fed_agent(&broker_output("mqtt", guarded, &login("right")));
    agent.wait_for_output("broker", "connected", 1);
    drop(broker);
}

#[test]
#[ignore = "needs mosquitto"]
fn batches_are_split_to_fit_the_broker() {
    // Only MQTT 5 lets a broker state its limit; with 3.1.1 it closes the connection.
    for version in ["v3.1.1", "v5"] {
        let broker = Mosquitto::start_with("max_packet_size 1024");
        let witness = broker.subscribe("#");
        let options = format!("qos: 1, format: jsonBatch, version: {version}");
        let agent = fed_agent(&broker_output("mqtt", broker.port, &options));
        tell(
            &agent,
            &format!(
                "PUTVAL h/p/gauge{}",
                String::from_iter((1..=90).map(|n| format!(" {n}:{n}")))
            ),
        );
        agent.wait_for_output("broker", "sent_total", 90);
        wait_until("every value", || {
            let parse = |payload: &str| serde_json::from_str::<Vec<Value>>(payload).unwrap();
            let samples = witness.messages().into_iter().flat_map(|it| parse(&it.payload));
            samples.map(|sample| sample["values"][0].as_u64().unwrap()).eq(1..=90)
        });
        assert!(witness.messages().len() < 45, "they are still batches");
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn a_message_that_is_never_taken_is_given_up_alone() {
    for version in ["v3.1.1", "v5"] {
        let broker = Mosquitto::start_with("max_packet_size 200");
        let witness = broker.subscribe("#");
        let agent =
            fed_agent(&broker_output("mqtt", broker.port, &format!("qos: 1, version: {version}")));
        let long = "x".repeat(120);
        tell(
            &agent,
            &format!("PUTVAL h/p/gauge 1:1\nPUTVAL {long}/{long}/gauge 1:1\nPUTVAL h/p/gauge 2:2"),
        );
        witness.wait_for("the value after it", |message| message.payload == "2.000:2");
        agent.wait_for_output("broker", "dropped_total", 1);
        agent.wait_for_output("broker", "sent_total", 2);
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn a_broker_that_goes_silent_is_noticed_with_nothing_to_send() {
    let broker = Mosquitto::start();
    let relay = Relay::to(broker.port);
    let agent = fed_agent(&broker_output("mqtt", relay.port, "keepAlive: 1s, timeout: 2s"));
    agent.wait_for_output("broker", "connected", 1);
    relay.set(Passage::Deaf);
    agent.process.wait_for_log("the broker does not answer");
    relay.set(Passage::Open);
    agent.process.wait_for_log("works again");
}

#[test]
#[ignore = "needs mosquitto"]
fn an_acl_that_forbids_one_topic_costs_that_topic_and_few_connections() {
    // With no limit on its queues, Mosquitto closes the connection after each refusal.
    for (limit, most_connections) in [(1000, 1), (0, 10)] {
        let config = format!("max_queued_messages {limit}");
        let broker = Mosquitto::with_acl("topic readwrite collectd/h/allowed/#\n", &config);
        let relay = Relay::to(broker.port);
        let agent = fed_agent(&broker_output("mqtt", relay.port, "qos: 1, version: v5"));
        let pair =
            |time| format!("PUTVAL h/forbidden/gauge {time}:1\nPUTVAL h/allowed/gauge {time}:1\n");
        tell(&agent, &String::from_iter((1..=500).map(pair)));
        agent.wait_for_output("broker", "sent_total", 500);
        agent.wait_for_output("broker", "dropped_total", 500);
        assert!(relay.accepted() <= most_connections, "{} connections", relay.accepted());
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn many_topics_that_close_the_connection_cause_no_storm_of_reconnects() {
    let acl = "topic readwrite collectd/h/allowed/#\n";
    let broker = Mosquitto::with_acl(acl, "max_queued_messages 0");
    let relay = Relay::to(broker.port);
    let start = std::time::Instant::now();
    let agent = fed_agent(&broker_output("mqtt", relay.port, "qos: 1, version: v5"));
    let pair = |n| format!("PUTVAL h/forbidden/gauge-{n} 1:1\nPUTVAL h/allowed/gauge {n}:1\n");
    tell(&agent, &String::from_iter((1..=200).map(pair)));
    wait_until("many connections", || relay.accepted() >= 26);
    let connections = relay.accepted() as f64;
    let allowed = 22.0 + 2.0 * start.elapsed().as_secs_f64();
    assert!(connections <= allowed, "{connections} connections in {:?}", start.elapsed());
}

#[test]
#[ignore = "needs mosquitto"]
fn while_an_acl_forbids_everything_only_each_topics_oldest_value_is_tried() {
    let broker = Mosquitto::with_acl("topic read #\n", "max_queued_messages 1000\nlog_type all");
    let options = "qos: 1, version: v5, maxInflight: 1";
    let agent = fed_agent(&broker_output("mqtt", broker.port, options));
    // The length of a payload, which Mosquitto logs, tells the oldest from the others.
    let values = String::from_iter((100..400).map(|time| format!(" {time}:1")));
    tell(&agent, &format!("PUTVAL h/a/gauge 1:1{values}\nPUTVAL h/b/gauge 1:1{values}"));
    wait_until("three attempts", || broker.process.log().matches("h/b/gauge").count() >= 3);
    let log = broker.process.log();
    let mut denied = log.lines().filter(|line| line.contains("Denied PUBLISH"));
    assert!(denied.all(|line| line.contains("(7 bytes)")), "{log}");
}

#[test]
#[ignore = "needs mosquitto"]
fn drops_that_have_had_no_line_are_logged_at_the_stop() {
    let acl = "topic readwrite collectd/h/allowed/#\n";
    let broker = Mosquitto::with_acl(acl, "max_queued_messages 1000");
    let mut agent = fed_agent(&broker_output("mqtt", broker.port, "qos: 1, version: v5"));
    let pair = |n| format!("PUTVAL h/forbidden/gauge {n}:1\nPUTVAL h/allowed/gauge {n}:1\n");
    tell(&agent, &String::from_iter((1..=30).map(pair)));
    agent.wait_for_output("broker", "dropped_total", 30);
    agent.process.terminate();
    let log = agent.process.log();
    let count = regex::Regex::new(r"(?:drops|has dropped) (\d+) sample").unwrap();
    let logged = count.captures_iter(&log).map(|line| line[1].parse::<u32>().unwrap());
    assert_eq!(logged.sum::<u32>(), 30, "{log}");
}

/// At 40 ms for each of Mosquitto's windows of 20, this would take longer than a test waits.
#[test]
#[ignore = "needs mosquitto"]
fn a_backlog_over_mqtt_5_does_not_wait_for_delayed_tcp_acknowledgements() {
    const VALUES: usize = 70_000;
    let broker = Mosquitto::with_acl("topic readwrite other/#\n", "");
    let agent = fed_agent(&broker_output("mqtt", broker.port, "version: v5, qos: 1"));
    let lines = (1..=VALUES).map(|time| format!("PUTVAL h/p/gauge {time}:1\n"));
    tell(&agent, &String::from_iter(lines));
    broker.set_acl("topic readwrite #\n");
    agent.process.signal(rustix::process::Signal::HUP);
    agent.wait_for_output("broker", "sent_total", VALUES);
}

//! What the MQTT output publishes, and over what.

use std::collections::BTreeSet;
use std::io::Read;
use std::net::TcpListener;

use pollard_tests::{
    Agent, Collectd, DISK_FAILURE, Mosquitto, Pki, broker_output, fed_agent, free_port,
    named_output, no_inputs, resource, tell, wait_for, wait_until,
};
use serde_json::{Value, json};

#[test]
#[ignore = "needs collectd and mosquitto"]
fn collectd_reads_what_we_publish() {
    let broker = Mosquitto::start();
    let port = broker.port;
    let agent = fed_agent(&broker_output("mqtt", port, "qos: 1, retain: true, storeRates: false"));
    tell(&agent, "PUTVAL web/interface-eth0/if_octets 1700000000.5:10:20");
    let config = format!(
        "<Plugin csv>\nDataDir \"csv\"\n</Plugin>\n\
         <Plugin mqtt>\n<Subscribe \"s\">\nHost \"127.0.0.1\"\nPort {port}\n</Subscribe>\n</Plugin>"
    );
    let collectd = Collectd::start("peer", 1.0, &config);
    let row = wait_for("the row", || collectd.first_csv_row("web/interface-eth0/if_octets"));
    assert_eq!(row, "1700000000.500,10,20");
}

#[test]
#[ignore = "needs mosquitto"]
fn every_version_qos_and_transport_delivers() {
    let pki = Pki::generate();
    let [tls, ws, wss] = [(); 3].map(|()| free_port());
    let websockets = "protocol websockets\nsocket_domain ipv4\n";
    let broker = Mosquitto::start_with(&format!(
        "{}{}{websockets}listener {ws} 127.0.0.1\nallow_anonymous true\n{websockets}",
        Mosquitto::tls_listener(tls, &pki),
        Mosquitto::tls_listener(wss, &pki)
    ));
    let witness = broker.subscribe("#");
    let transports = [
        format!("port: {}", broker.port),
        format!("port: {tls}, tls: {}", pki.client_tls()),
        format!("port: {ws}, webSocketPath: /mqtt"),
        format!("port: {wss}, webSocketPath: /mqtt, tls: {}", pki.client_tls()),
    ];
    let mut config = String::new();
    let mut expected = Vec::new();
    for (index, transport) in transports.iter().enumerate() {
        for (version, qos) in ["v3.1.1", "v5"].into_iter().flat_map(|v| [(v, 0), (v, 1), (v, 2)]) {
            let name = format!("way{index}-{version}-qos{qos}");
            let spec = format!(
                "{{mqtt: {{{transport}, version: {version}, qos: {qos}, prefix: {name}}}}}"
            );
            config += &resource("OutputConfig", &name, &spec);
            expected.push((format!("{name}/h/p/gauge"), qos));
        }
    }
    let agent = fed_agent(&config);
    // More than a broker lets be in flight.
    tell(&agent, &String::from_iter((1..=50).map(|n| format!("PUTVAL h/p/gauge {n}:{n}\n"))));
    wait_until("all messages", || witness.messages().len() >= 50 * expected.len());
    let messages = witness.messages();
    for (topic, qos) in expected {
        let own = messages.iter().filter(|message| message.topic == topic && message.qos == qos);
        // Mosquitto changes the order of what it has to hold back for a subscriber.
        let payloads = BTreeSet::from_iter(own.map(|message| message.payload.clone()));
        assert_eq!(
            payloads,
            BTreeSet::from_iter((1..=50).map(|n| format!("{n}.000:{n}"))),
            "{topic}"
        );
    }
}

#[test]
fn alpn_is_offered_in_the_handshake() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let _agent = fed_agent(&broker_output("mqtt", port, "tls: {}, alpn: [x-amzn-mqtt-ca]"));
    let (mut client, _) = listener.accept().unwrap();
    let mut head = [0; 5];
    client.read_exact(&mut head).unwrap();
    let mut hello = vec![0; u16::from_be_bytes([head[3], head[4]]).into()];
    client.read_exact(&mut hello).unwrap();
    assert!(String::from_utf8_lossy(&hello).contains("\0\x10\0\x11\0\x0f\x0ex-amzn-mqtt-ca"));
}

#[test]
#[ignore = "needs mosquitto"]
fn topics_hold_no_wildcard_and_payloads_a_nul_only_on_request() {
    let broker = Mosquitto::start();
    let witness = broker.subscribe("#");
    let template =
        "topic: 'site/{labels.zone}/{node}/{plugin}/{typeInstance}', labels: {zone: a/b}";
    let other = broker_output("mqtt", broker.port, &format!("{template}, trailingNul: true"));
    let agent =
        fed_agent(&(broker_output("mqtt", broker.port, "") + &other.replace("broker", "other")));
    tell(&agent, "PUTVAL h/df-mnt-c++/gauge-fan#1 5:1.5");
    let payload = |topic: &str| witness.wait_for(topic, |message| message.topic == topic).payload;
    assert_eq!(payload("collectd/h/df-mnt-c__/gauge-fan_1"), "5.000:1.5");
    assert_eq!(payload("site/a_b/node/df/fan_1"), "5.000:1.5\0");
}

#[test]
#[ignore = "needs mosquitto"]
fn json_has_null_for_the_unknown_and_a_batch_holds_a_cycle() {
    let broker = Mosquitto::start();
    let witness = broker.subscribe("#");
    let batches = broker_output("mqtt", broker.port, "format: jsonBatch, prefix: batch");
    let plugins = resource("PluginConfig", "read", "{plugins: {contextswitch: {}, load: {}}}");
    let agent = fed_agent(
        &(broker_output("mqtt", broker.port, "format: json")
            + &batches.replace("broker", "b")
            + &plugins),
    );
    tell(&agent, DISK_FAILURE);
    let json = |topic: &str| -> Value {
        let message = witness.wait_for(topic, |message| message.topic == topic);
        serde_json::from_str(&message.payload).unwrap()
    };
    let single = json("collectd/node/contextswitch/contextswitch");
    let batch = json("batch/node");
    assert_eq!(single["values"], json!([null]));
    assert_eq!(batch.as_array().unwrap().len(), 2);
    assert_eq!(batch[0], single);
    let alert = &json("collectd/web.example/notifications")[0];
    assert_eq!(alert["labels"]["alertname"], "collectd_df_percent");
    assert_eq!(alert["annotations"]["summary"], "it is full");
}

#[test]
#[ignore = "needs mosquitto"]
fn the_status_topic_follows_the_agent() {
    for version in ["v3.1.1", "v5"] {
        let broker = Mosquitto::start();
        let witness = broker.subscribe("#");
        let options = format!("qos: 1, version: {version}, statusTopic: 'up/{{node}}'");
        let mut agent = fed_agent(&broker_output("mqtt", broker.port, &options));
        let told = |expected: &[&str]| {
            let said = || Vec::from_iter(witness.messages().into_iter().map(|it| it.payload));
            wait_until(&format!("{expected:?}"), || said() == expected);
        };
        told(&["online"]);
        agent.process.kill();
        told(&["online", "offline"]);
        agent.restart();
        told(&["online", "offline", "online"]);
        agent.process.terminate();
        told(&["online", "offline", "online", "offline"]);
        let kept = broker.subscribe("up/node").wait_for("the status", |message| message.retained);
        assert_eq!(kept.payload, "offline");
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn nodes_with_one_client_id_stay_connected_between_intervals() {
    let broker = Mosquitto::start_with("log_type all");
    let config = no_inputs()
        + &broker_output("mqtt", broker.port, "clientId: metrics, qos: 1, keepAlive: 2s");
    let agents = ["a", "b"].map(|node| {
        Agent::start_with(&config, |command| _ = command.env("POLLARD_NODE_NAME", node))
    });
    for (node, agent) in ["a", "b"].into_iter().zip(&agents) {
        let ping = format!("PINGREQ from metrics-{node}-broker");
        wait_until("two pings", || broker.process.log().matches(&ping).count() >= 2);
        agent.wait_for_output("broker", "connected", 1);
    }
    assert!(!broker.process.log().contains("already connected"));
}

#[test]
#[ignore = "needs mosquitto"]
fn exact_client_id_adds_nothing_to_the_id() {
    for (option, id) in [("exactClientId: true", "metrics"), ("", "metrics-node-broker")] {
        let broker = Mosquitto::start();
        let options = format!("clientId: metrics, {option}");
        let _agent = fed_agent(&broker_output("mqtt", broker.port, &options));
        assert_eq!(broker.wait_for_first_client(), id);
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn insecure_skip_verify_takes_an_unknown_authority_and_a_wrong_name() {
    let pki = Pki::generate();
    let port = free_port();
    let broker = Mosquitto::start_with(&Mosquitto::tls_listener(port, &pki));
    let witness = broker.subscribe("#");
    let identity =
        format!("certificate: {}, key: {}", pki.secret("client.pem"), pki.secret("client.key"));
    let with = |name, option| {
        let tls = format!("{{{identity}, {option}}}");
        named_output(
            name,
            "mqtt",
            &format!("host: 127.0.0.1, port: {port}, prefix: {name}, tls: {tls}"),
        )
    };
    let agent = fed_agent(&(with("trusting", "insecureSkipVerify: true") + &with("default", "")));
    tell(&agent, "PUTVAL h/p/gauge 1:1");
    witness.wait_for("the value", |message| message.topic == "trusting/h/p/gauge");
    agent.wait_for_failure("output default", "wrong CA");
    assert_eq!(witness.messages().len(), 1);
}

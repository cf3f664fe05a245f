//! The MQTT input.

use std::process::Command;

use pollard_tests::{
    Agent, Collectd, DISK_FAILURE, Mosquitto, WebServer, broker_output, fed_agent, free_port,
    named_output, no_inputs, output, resource, run, tell, wait_until,
};

use super::{received, subscription};

const REJECTED: &str = "pollard_input_rejected_total{input=\"mqtt\"}";

/// Returns once the broker, which must log subscriptions, has this agent's.
fn subscriber(broker: &Mosquitto, config: &str) -> Agent {
    let subscriptions =
        || broker.process.log().matches("pollard-node-test-in 2 collectd/#").count();
    let before = subscriptions();
    let agent = fed_agent(config);
    wait_until("the subscription", || subscriptions() > before);
    agent
}

fn logging_broker() -> Mosquitto {
    Mosquitto::start_with("log_type subscribe")
}

#[test]
#[ignore = "needs collectd and mosquitto"]
fn we_read_what_collectd_publishes_also_after_a_restart_of_the_broker() {
    let mut broker = Mosquitto::start();
    let port = broker.port;
    let agent = fed_agent(&subscription("mqtt", port, ""));
    for host in ["first", "second"] {
        let config = format!(
            "LoadPlugin uptime\n<Plugin mqtt>\n<Publish \"p\">\nHost \"127.0.0.1\"\nPort {port}\n\
             QoS 1\n</Publish>\n</Plugin>"
        );
        let _collectd = Collectd::start(host, 0.2, &config);
        let uptime = received(&agent, &format!("collectd_uptime{{instance=\"{host}\"}}"));
        let own = std::fs::read_to_string("/proc/uptime").unwrap();
        let own: f64 = own.split(' ').next().unwrap().parse().unwrap();
        assert!((own - uptime).abs() < 130.0, "{uptime} and {own}");
        broker.restart();
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn every_format_and_notifications_pass_from_agent_to_agent() {
    for (format, version) in [("collectd", "v3.1.1"), ("json", "v5"), ("jsonBatch", "v3.1.1")] {
        let broker = logging_broker();
        let config = subscription("mqtt", broker.port, &format!("version: {version}"));
        let receiver = subscriber(&broker, &config);
        let options = format!("qos: 2, format: {format}, storeRates: false");
        let sender = fed_agent(&broker_output("mqtt", broker.port, &options));
        tell(
            &sender,
            &format!("PUTVAL web/p/if_octets interval=600 N:1:9007199254740992\n{DISK_FAILURE}"),
        );
        let series = "collectd_p_if_octets_tx_total{instance=\"web\"}";
        assert_eq!(received(&receiver, series), 9_007_199_254_740_992.0);
        receiver.process.wait_for_log("FAILURE web.example/df-root/percent: it is full");
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn a_kept_session_gets_what_came_while_the_agent_was_away() {
    for version in ["v3.1.1", "v5"] {
        let broker = logging_broker();
        let options = format!("cleanSession: false, version: {version}");
        let mut agent = subscriber(&broker, &subscription("mqtt", broker.port, &options));
        agent.process.terminate();
        broker.publish("collectd/h/p/gauge", "N:7");
        agent.restart();
        assert_eq!(received(&agent, "collectd_p_gauge{instance=\"h\"}"), 7.0);
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn messages_wait_at_the_broker_also_beside_outputs_that_queue_no_values() {
    const MESSAGES: usize = 3000;
    let broker = logging_broker();
    let web = WebServer::start();
    let url = format!("url: '{}'", web.url("/"));
    let config = |values_url: &str| {
        subscription("mqtt", broker.port, "")
            + &output("http", &format!("{values_url}, queue: {{memory: 256Ki}}"))
            + &output("prometheus", "")
            + &output("alertmanager", &url)
            + &named_output("hook", "http", &format!("{url}, metrics: false, notifications: true"))
    };
    let agent = subscriber(&broker, &config(&format!("url: 'http://127.0.0.1:{}/'", free_port())));
    let topic = format!("collectd/h/p/gauge-{}", "x".repeat(200));
    let publish = format!(
        "seq {MESSAGES} | sed 's/$/:1/' | mosquitto_pub -h 127.0.0.1 -p {} -q 1 -t {topic} -l",
        broker.port
    );
    run(Command::new("sh").args(["-c", &publish]));
    // After two failures the queue is held to its limit.
    let errors = r#"pollard_output_errors_total{output="http"}"#;
    let before = agent.wait_for_metric(errors, |errors| errors >= 1.0);
    agent.wait_for_metric(errors, |errors| errors >= before + 3.0);
    agent.reconfigure(&(no_inputs() + &config(&url)));
    agent.wait_for_output("http", "sent_total", MESSAGES);
    agent.wait_for_output("http", "dropped_total", 0);
}

#[test]
#[ignore = "needs mosquitto"]
fn bad_and_oversized_messages_and_surplus_series_are_counted_and_skipped() {
    let broker = logging_broker();
    let limit = resource("PluginConfig", "limit", "{plugins: {mqtt: {maxSeries: 2}}}");
    let agent = subscriber(&broker, &(subscription("mqtt", broker.port, "") + &limit));
    std::fs::write(agent.path("large"), vec![b'1'; 3 << 20]).unwrap();
    let to =
        ["-h", "127.0.0.1", "-p", &broker.port.to_string(), "-q", "1", "-t", "collectd/h/p/gauge"];
    run(Command::new("mosquitto_pub").args(to).arg("-f").arg(agent.path("large")));
    for (name, payload) in [("gauge", "N:x"), ("gauge", "[{"), ("nothing", "N:1"), ("load", "N:1")]
    {
        broker.publish(&format!("collectd/h/p/{name}"), payload);
    }
    ["a", "b", "c"]
        .into_iter()
        .for_each(|host| broker.publish(&format!("collectd/{host}/p/gauge"), "N:1"));
    agent.wait_for_metric(REJECTED, |rejected| rejected == 6.0);
    assert_eq!(agent.page("/metrics/collectd").named("collectd_p_gauge").count(), 2);
    assert_eq!(agent.process.log().matches("skips what it cannot take").count(), 1);
    agent.wait_for_metric("pollard_input_errors_total{input=\"mqtt\"}", |errors| errors == 0.0);
}

#[test]
#[ignore = "needs mosquitto"]
fn nothing_goes_round_where_an_agent_subscribes_to_itself() {
    let broker = logging_broker();
    let config =
        subscription("mqtt", broker.port, "") + &broker_output("mqtt", broker.port, "qos: 1");
    let agent = subscriber(&broker, &config);
    tell(&agent, &format!("PUTVAL h/p/gauge interval=600 N:1\n{DISK_FAILURE}"));
    agent.wait_for_metric(REJECTED, |rejected| rejected == 2.0);
    // The notification is known only once it has come in.
    agent.wait_for_output("broker", "sent_total", 3);
}

#[test]
#[ignore = "needs mosquitto"]
fn exact_client_id_adds_nothing_to_the_id() {
    for (option, id) in [("exactClientId: true", "metrics"), ("", "metrics-node-test-in")] {
        let broker = Mosquitto::start();
        let options = format!("clientId: metrics, {option}");
        let _agent = fed_agent(&subscription("mqtt", broker.port, &options));
        assert_eq!(broker.wait_for_first_client(), id);
    }
}

//! What the AMQP outputs publish.

use pollard_tests::{
    Collectd, DISK_FAILURE, RabbitMq, broker_output, fed_agent, resource, tell, wait_for,
};
use serde_json::{Value, json};

use super::delivery::agent_on_the_first_spool;

const SAMPLE: &str = "PUTVAL web.example/interface-eth0/if_octets interval=10 1700000000.5:10:20";
const LINE: &str =
    "PUTVAL web.example/interface-eth0/if_octets interval=10.000 1700000000.500:10:20";

#[test]
#[ignore = "needs collectd and rabbitmq-server"]
fn collectd_reads_what_we_publish() {
    let broker = RabbitMq::shared();
    // Both create the exchange, so they must agree on what it is like.
    let agent =
        fed_agent(&broker_output("amqp", broker.port, "exchange: theirs, exchangeType: topic"));
    agent.wait_for_output("broker", "connected", 1);
    let binding = "ExchangeType \"topic\"\nRoutingKey \"collectd.*.interface.#\"";
    let block = broker.collectd_block("Subscribe", "theirs", binding);
    // collectd starts no writer unless it has something to read.
    let config = format!(
        "LoadPlugin uptime\n<Plugin csv>\nDataDir \"csv\"\n</Plugin>\n<Plugin amqp>\n{block}</Plugin>"
    );
    let collectd = Collectd::start("peer", 1.0, &config);
    let row = wait_for("the row", || {
        tell(&agent, SAMPLE);
        collectd.first_csv_row("web.example/interface-eth0/if_octets")
    });
    assert_eq!(row, "1700000000.500,10,20");
}

#[test]
#[ignore = "needs collectd and rabbitmq-server"]
fn keys_properties_and_bodies_are_collectds_in_every_format() {
    let broker = RabbitMq::shared();
    let mut ours = String::new();
    let mut theirs = String::new();
    let formats = [
        ("command", "persistent: true", "Persistent true"),
        ("json", "", ""),
        (
            "graphite",
            "graphite: {prefix: c., separateInstances: true}",
            "GraphitePrefix \"c.\"\nGraphiteSeparateInstances true",
        ),
    ];
    for (format, our_options, their_options) in formats {
        ["ours", "peer"].into_iter().for_each(|side| broker.declare(&format!("{side}-{format}")));
        let options = format!("exchange: ours-{format}, format: {format}, {our_options}");
        ours += &broker_output("amqp", broker.port, &options).replace("broker", format);
        let options = format!("Format \"{format}\"\n{their_options}");
        theirs += &broker.collectd_block("Publish", &format!("peer-{format}"), &options);
    }
    let agent = fed_agent(&ours);
    tell(&agent, SAMPLE);
    let collectd = Collectd::with_socket(1.0, &format!("<Plugin amqp>\n{theirs}</Plugin>"));
    collectd.tell(SAMPLE);
    for (format, ..) in formats {
        let [ours, theirs] =
            ["ours", "peer"].map(|side| broker.take_at_least(&format!("{side}-{format}"), 1));
        assert_eq!(ours, theirs);
    }
}

#[test]
#[ignore = "needs rabbitmq-server"]
fn long_keys_are_shortened_and_notifications_are_carried() {
    let broker = RabbitMq::shared();
    broker.declare("keys");
    let agent = fed_agent(&broker_output("amqp", broker.port, "exchange: keys"));
    let long = "é".repeat(60);
    let line = |end| format!("PUTVAL {long}/df-{long}/gauge-{long}{end} 1:1\n");
    tell(&agent, &(line("a") + &line("b") + DISK_FAILURE));
    let [a, b, notification] = &broker.take_at_least("keys", 3)[..] else { panic!("too many") };
    assert!(a.key != b.key && a.key.len() > 250 && a.key.starts_with("collectd.éé"));
    assert_eq!(notification.key, "collectd.web/example.notifications");
    assert!(notification.body.starts_with("PUTNOTIF severity=FAILURE time=1700000000.500 "));
}

#[test]
#[ignore = "needs rabbitmq-server"]
fn tls_and_a_second_host_lead_to_the_broker_in_both_versions() {
    let broker = RabbitMq::shared();
    broker.declare("tls");
    let port = broker.tls_port;
    let tls = broker.pki.client_tls();
    // Nothing listens on the first.
    let address = format!("hosts: [127.0.0.2, localhost], port: {port}, tls: {tls}");
    let specs = [
        format!("{{amqp: {{{address}, exchange: tls, routingKey: '{{node}}.{{type}}'}}}}"),
        format!("{{amqp1: {{{address}, address: /exchange/tls/one}}}}"),
    ];
    for (spec, key) in specs.iter().zip(["node.if_octets", "one"]) {
        let agent = fed_agent(&resource("OutputConfig", "broker", spec));
        tell(&agent, SAMPLE);
        assert_eq!(broker.take_at_least("tls", 1)[0].key, key);
    }
}

#[test]
#[ignore = "needs rabbitmq-server"]
fn version_1_sends_values_or_notifications_as_binary_values() {
    let broker = RabbitMq::shared();
    let login = format!("user: guest, password: {}", broker.pki.password("guest"));
    let mut config = String::new();
    for (name, options) in
        [("settled", "preSettle: true"), ("sure", &login), ("events", "notify: true, format: json")]
    {
        broker.declare(name);
        let options = format!("address: amq/queue, instance: {name}, {options}");
        config += &broker_output("amqp1", broker.port, &options).replace("broker", name);
    }
    let agent = fed_agent(&config);
    tell(&agent, &format!("{DISK_FAILURE}\n{SAMPLE}"));
    for queue in ["settled", "sure"] {
        let [message] = &broker.take_at_least(queue, 1)[..] else { panic!("too many") };
        // The descriptor of amqp-value, then a binary's code (not UTF-8) and its length.
        assert_eq!(message.body, format!("\0Sw\u{fffd}{}{LINE}", char::from(LINE.len() as u8)));
        assert_eq!(message.properties["content_type"], "text/collectd");
        agent.wait_for_output(queue, "sent_total", 1);
    }
    let [event] = &broker.take_at_least("events", 1)[..] else { panic!("too many") };
    let alerts: Value =
        serde_json::from_str(&event.body[event.body.find("[{").unwrap()..]).unwrap();
    assert_eq!(alerts[0]["annotations"]["summary"], json!("it is full"));
}

#[test]
#[ignore = "needs rabbitmq-server"]
fn a_spool_of_version_1_is_sent() {
    let broker = RabbitMq::shared();
    broker.declare("old");
    let _agent = agent_on_the_first_spool(&broker_output("amqp", broker.port, "exchange: old"));
    let messages = broker.take_at_least("old", 4);
    assert_eq!(messages[0].key, "collectd.h.p..gauge.");
    assert_eq!(messages[0].body, "PUTVAL h/p/gauge interval=10.000 1700000000.000:1");
    let types = messages.iter().map(|message| &message.properties["content_type"]);
    assert!(types.eq([
        "text/collectd",
        "application/json",
        "application/json",
        "application/json"
    ]));
}

#[test]
#[ignore = "needs rabbitmq-server"]
fn exchange_durable_creates_an_exchange_that_the_broker_keeps() {
    let broker = RabbitMq::shared();
    broker.check_exchange_durable(|options| broker_output("amqp", broker.port, options));
}

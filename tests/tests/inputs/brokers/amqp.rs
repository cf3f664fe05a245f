//! The AMQP input.

use pollard_tests::{
    Collectd, DISK_FAILURE, Passage, RabbitMq, Relay, broker_output, fed_agent, tell,
};

use super::{received, subscription};

#[test]
#[ignore = "needs collectd and rabbitmq-server"]
fn we_read_what_collectd_publishes_also_after_an_outage() {
    let broker = RabbitMq::shared();
    let relay = Relay::to(broker.port);
    let options = "exchange: from-peer, exchangeType: topic, routingKey: 'collectd.*.uptime.#'";
    let agent = fed_agent(&subscription("amqp", relay.port, options));
    for format in ["command", "json"] {
        let options = format!("ExchangeType \"topic\"\nFormat \"{format}\"");
        let block = broker.collectd_block("Publish", "from-peer", &options);
        let config = format!("LoadPlugin load\nLoadPlugin uptime\n<Plugin amqp>\n{block}</Plugin>");
        let _collectd = Collectd::start(format, 1.0, &config);
        assert!(received(&agent, &format!("collectd_uptime{{instance=\"{format}\"}}")) > 0.0);
        assert_eq!(agent.page("/metrics/collectd").named("collectd_load_shortterm").count(), 0);
        [Passage::Closed, Passage::Open].into_iter().for_each(|passage| relay.set(passage));
    }
}

#[test]
#[ignore = "needs rabbitmq-server"]
fn a_durable_queue_passes_values_and_notifications_and_bad_messages_are_skipped() {
    let broker = RabbitMq::shared();
    for format in ["command", "json"] {
        let name = format!("kept-{format}");
        broker.declare(&name);
        broker.publish(&name, "key", "no.such.format 1 1700000000");
        let options = format!("exchange: {name}, format: {format}");
        let sender = fed_agent(&broker_output("amqp", broker.port, &options));
        // More than the broker sends before it wants an acknowledgement.
        let line = |n| format!("PUTVAL h/p/gauge interval=600 {n}:{n}\n");
        tell(&sender, &(String::from_iter((1..=600).map(line)) + DISK_FAILURE));
        sender.wait_for_output("broker", "sent_total", 601);

        let options =
            format!("exchange: {name}, queue: {name}, queueDurable: true, queueAutoDelete: false");
        let receiver = fed_agent(&subscription("amqp", broker.port, &options));
        receiver.process.wait_for_log("FAILURE web.example/df-root/percent: it is full");
        assert_eq!(received(&receiver, "collectd_p_gauge{instance=\"h\"}"), 600.0);
        receiver
            .wait_for_metric("pollard_input_rejected_total{input=\"amqp\"}", |count| count == 1.0);
    }
}

#[test]
#[ignore = "needs rabbitmq-server"]
fn exchange_durable_creates_an_exchange_that_the_broker_keeps() {
    let broker = RabbitMq::shared();
    broker.check_exchange_durable(|options| subscription("amqp", broker.port, options));
}

//! An AMQP broker that refuses us, or some of our messages.

use std::collections::BTreeSet;
use std::fs;

use pollard_tests::{
    Agent, Passage, Pki, RabbitMq, Relay, broker_output, fed_agent, tell, wait_until,
};
use serde_json::json;

use super::assert_reasons;

#[test]
#[ignore = "needs rabbitmq-server"]
fn a_wrong_ca_host_name_password_or_exchange_is_named() {
    let broker = RabbitMq::shared();
    let stranger = Pki::generate();
    let port = broker.port;
    let tls = broker.tls_port;
    let pki = &broker.pki;
    let password = pki.password("not-the-password");
    let mut cases = vec![
        (format!("port: {tls}, tls: {}", stranger.client_tls()), "wrong CA"),
        (format!("host: 127.0.0.1, port: {tls}, tls: {}", pki.client_tls()), "wrong host name"),
        (format!("port: {port}, user: guest, password: {password}"), "wrong user name or password"),
    ];
    assert_reasons("amqp1", &cases);
    broker.declare("a-topic");
    cases.extend([
        (format!("port: {port}, vhost: nowhere"), "vhost nowhere not found"),
        (format!("port: {port}, exchange: nowhere"), "no exchange 'nowhere'"),
        (format!("port: {port}, exchange: a-topic, exchangeType: fanout"), "inequivalent arg"),
    ]);
    assert_reasons("amqp", &cases);
}

#[test]
#[ignore = "needs rabbitmq-server"]
fn values_wait_for_an_exchange_that_is_deleted() {
    let broker = RabbitMq::shared();
    broker.declare("gone");
    let agent = fed_agent(&broker_output("amqp", broker.port, "exchange: gone"));
    agent.wait_for_output("broker", "connected", 1);
    broker.api("DELETE", "exchanges/%/gone", json!({}));
    tell(&agent, "PUTVAL h/p/gauge 1:1");
    agent.process.wait_for_log("no exchange 'gone'");
    agent.wait_for_output("broker", "queued", 1);
    // Its way to the queue must be there from its first moment.
    broker.declare("spare");
    let exchange = json!({"type": "topic", "arguments": {"alternate-exchange": "spare"}});
    broker.api("PUT", "exchanges/%/gone", exchange);
    assert!(broker.take_at_least("spare", 1)[0].body.ends_with("1.000:1"));
}

#[test]
#[ignore = "needs rabbitmq-server"]
fn a_message_that_is_never_taken_is_given_up_alone() {
    let broker = RabbitMq::shared();
    broker.declare("guarded");
    broker.api("PUT", "users/picky", json!({"password": "picky", "tags": ""}));
    broker.api(
        "PUT",
        "permissions/%/picky",
        json!({"configure": ".*", "write": ".*", "read": ".*"}),
    );
    let topics = json!({"exchange": "guarded", "write": "allowed", "read": ".*"});
    broker.api("PUT", "topic-permissions/%/picky", topics);
    let options =
        format!("exchange: guarded, user: picky, password: {}", broker.pki.password("picky"));
    let agent = fed_agent(&broker_output("amqp", broker.port, &options));
    let line =
        |n| format!("PUTVAL h/{}/gauge {n}:{n}\n", if n % 5 == 0 { "other" } else { "allowed" });
    tell(&agent, &String::from_iter((1..=21).map(line)));
    agent.wait_for_output("broker", "sent_total", 17);
    agent.wait_for_output("broker", "dropped_total", 4);
    let bodies = broker.take_at_least("guarded", 17).into_iter().map(|message| message.body);
    assert_eq!(BTreeSet::from_iter(bodies).len(), 17);
    agent.process.wait_for_log("access to topic");
}

#[test]
#[ignore = "needs rabbitmq-server"]
fn a_full_queue_delays_values_and_loses_none() {
    let broker = RabbitMq::shared();
    broker.api("PUT", "exchanges/%/full", json!({"type": "topic"}));
    broker.bind("full", json!({"x-max-length": 10, "x-overflow": "reject-publish"}));
    let agent = fed_agent(&broker_output("amqp", broker.port, "exchange: full"));
    tell(&agent, &String::from_iter((1..=25).map(|n| format!("PUTVAL h/p/gauge {n}:{n}\n"))));
    agent.process.wait_for_log("as when a queue is full");
    let mut bodies = BTreeSet::new();
    wait_until("every value", || {
        bodies.extend(broker.take("full").into_iter().map(|message| message.body));
        bodies.len() == 25
    });
    agent.wait_for_output("broker", "dropped_total", 0);
}

#[test]
#[ignore = "needs rabbitmq-server"]
fn heartbeats_find_a_silent_broker_and_no_thread_or_socket_is_left() {
    let broker = RabbitMq::shared();
    broker.declare("idle");
    for (kind, route) in [("amqp", "exchange: idle"), ("amqp1", "address: /amq/queue/idle")] {
        let relay = Relay::to(broker.port);
        let agent = fed_agent(&broker_output(
            kind,
            relay.port,
            &format!("heartbeat: 1s, timeout: 2s, {route}"),
        ));
        let outage = |errors: f64| {
            relay.set(Passage::Deaf);
            let series = "pollard_output_errors_total{output=\"broker\"}";
            let before = agent.wait_for_metric(series, |_| true);
            agent.wait_for_metric(series, |now| now >= before + errors);
            relay.set(Passage::Open);
            agent.wait_for_output("broker", "connected", 1);
        };
        agent.wait_for_output("broker", "connected", 1);
        let threads = count_threads(&agent);
        let sockets = count_sockets(&agent);
        outage(1.0);
        outage(2.0);
        wait_until("no more than before", || {
            count_threads(&agent) <= threads && count_sockets(&agent) <= sockets
        });
    }
}

/// Without the one thread that lapin starts at the end of some connection and then keeps.
fn count_threads(agent: &Agent) -> usize {
    let tasks = fs::read_dir(format!("/proc/{}/task", agent.process.id())).unwrap().flatten();
    let names = tasks.filter_map(|task| fs::read_to_string(task.path().join("comm")).ok());
    names.filter(|name| !name.starts_with("async-compat")).count()
}

/// That thread has a second descriptor for a socket, which does not count.
fn count_sockets(agent: &Agent) -> usize {
    let files = agent.process.open_files().into_iter();
    BTreeSet::from_iter(files.filter(|file| file.starts_with("socket:"))).len()
}

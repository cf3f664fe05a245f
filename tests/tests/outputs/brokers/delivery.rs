//! The numbered stream through each broker, and what all queues share.

use std::path::Path;
use std::process::Command;

use pollard_tests::numbered::{Arrival, Peer, Stream};
use pollard_tests::{
    Agent, Mosquitto, Passage, RabbitMq, Relay, Subscriber, broker_output, fed_agent, free_port,
    no_inputs, numbered, resource, run, tell, wait_until,
};

/// Reads `<seconds>.<millis>:<number>`.
fn parse_arrival(text: &str) -> Arrival {
    let (time, number) = text.split_once(':').unwrap();
    Arrival { number: number.parse().unwrap(), millis: time.replace('.', "").parse().unwrap() }
}

struct Mqtt {
    broker: Mosquitto,
    /// One for each of the broker's lives.
    witnesses: Vec<Subscriber>,
    options: &'static str,
}

impl Mqtt {
    fn start(options: &'static str) -> Self {
        // Mosquitto changes the order of what it has to hold back for a subscriber.
        let broker = Mosquitto::start_with("max_inflight_messages 0");
        Self { witnesses: vec![broker.subscribe("collectd/#")], broker, options }
    }
}

impl Peer for Mqtt {
    fn port(&self) -> u16 {
        self.broker.port
    }

    fn output(&self, port: u16, options: &str) -> String {
        format!("{{mqtt: {{host: 127.0.0.1, port: {port}, {}, {options}}}}}", self.options)
    }

    fn kill(&mut self) {
        self.broker.process.kill();
    }

    fn start_again(&mut self) {
        self.broker.restart();
        self.witnesses.push(self.broker.subscribe("collectd/#"));
    }

    fn received(&mut self, stream: &str) -> Vec<Arrival> {
        // A witness that outlives its broker comes back at a moment of its own, and sees a part.
        let [earlier @ .., last] = &self.witnesses[..] else { unreachable!() };
        let before = earlier.iter().flat_map(|witness| witness.messages().into_iter().take(100));
        let own = before.chain(last.messages()).filter(|message| message.topic.contains(stream));
        own.map(|message| parse_arrival(&message.payload)).collect()
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn mqtt_survives_a_killed_broker() {
    for options in ["qos: 1", "qos: 2", "qos: 2, version: v5"] {
        numbered::survives_a_killed_peer(&mut Mqtt::start(options));
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn mqtt_survives_a_broker_that_never_reads() {
    numbered::survives_a_peer_that_never_reads(&mut Mqtt::start("qos: 1"));
}

#[test]
#[ignore = "needs mosquitto"]
fn mqtt_survives_kill_9_and_loses_only_a_damaged_tail() {
    let mut peer = Mqtt::start("qos: 1");
    numbered::survives_kill_9(&mut peer);
    numbered::loses_only_a_damaged_tail(&mut peer);
}

#[test]
#[ignore = "needs mosquitto"]
fn mqtt_counts_what_overflows() {
    numbered::counts_what_overflows(&mut Mqtt::start("qos: 1"));
}

struct Amqp {
    broker: RabbitMq,
    /// The kind of output.
    kind: &'static str,
    /// The options that lead it to the exchange `stream`.
    route: &'static str,
    bodies: Vec<String>,
}

impl Peer for Amqp {
    fn port(&self) -> u16 {
        self.broker.port
    }

    fn output(&self, port: u16, options: &str) -> String {
        let Self { kind, route, .. } = self;
        format!(
            "{{{kind}: {{host: 127.0.0.1, port: {port}, persistent: true, {route}, {options}}}}}"
        )
    }

    fn kill(&mut self) {
        self.broker.process.kill();
    }

    fn start_again(&mut self) {
        self.broker.restart();
    }

    fn received(&mut self, stream: &str) -> Vec<Arrival> {
        self.bodies.extend(self.broker.take("stream").into_iter().map(|message| message.body));
        // In a body of AMQP 1.0, the line follows some bytes that give its type and length.
        let own = self.bodies.iter().filter(|body| body.contains(stream));
        own.map(|body| parse_arrival(body.rsplit(' ').next().unwrap())).collect()
    }
}

/// One test, since the broker takes seconds to start.
#[test]
#[ignore = "needs rabbitmq-server"]
fn amqp_of_both_versions_survives_every_fault() {
    let broker = RabbitMq::start();
    broker.declare("stream");
    let mut peer = Amqp { broker, kind: "amqp", route: "exchange: stream", bodies: Vec::new() };
    numbered::survives_a_killed_peer(&mut peer);
    numbered::survives_a_peer_that_never_reads(&mut peer);
    numbered::survives_kill_9(&mut peer);
    numbered::loses_only_a_damaged_tail(&mut peer);
    numbered::counts_what_overflows(&mut peer);
    peer.kind = "amqp1";
    peer.route = "address: /exchange/stream/key";
    numbered::survives_a_peer_that_never_reads(&mut peer);
    numbered::survives_kill_9(&mut peer);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_reload_hands_the_queue_on_and_sigterm_spools_it() {
    let mut peer = Mqtt::start("qos: 1");
    let mut stream = Stream::start(&mut peer, "{spool: 0}");
    stream.relay.set(Passage::Deaf);
    stream.feed(500);
    let spec = peer.output(stream.relay.port, "queue: {spool: 1Mi}");
    stream.agent.reconfigure(&(no_inputs() + &resource("OutputConfig", "peer", &spec)));
    stream.relay.set(Passage::Closed);
    stream.feed(500);
    assert!(stream.agent.process.terminate().success());
    stream.agent.process.wait_for_log("keeps 1000 samples in its spool");
    stream.relay.set(Passage::Open);
    stream.agent.restart();
    stream.assert_complete(&mut peer);
}

#[test]
#[ignore = "needs mosquitto"]
fn a_stuck_output_stays_bounded_and_slows_no_other() {
    let broker = Mosquitto::start();
    let relay = Relay::to(broker.port);
    let stuck = broker_output("mqtt", relay.port, "timeout: 1h, queue: {memory: 64Ki}");
    let other = broker_output("mqtt", broker.port, "qos: 1").replace("broker", "other");
    let agent = fed_agent(&(stuck + &other));
    agent.wait_for_output("broker", "connected", 1);
    relay.set(Passage::Deaf);
    // Enough to fill the socket's buffers, and for the packet ids of the other to wrap around.
    let name = "x".repeat(120);
    let line = |time| format!("PUTVAL node/{name}/gauge {time}:1\n");
    tell(&agent, &String::from_iter((1..=70_000).map(line)));
    agent.wait_for_output("other", "sent_total", 70_000);
    let page = agent.page("/metrics");
    let [sent, queued, dropped] = ["sent_total", "queued", "dropped_total"]
        .map(|name| page.get(&format!("pollard_output_{name}{{output=\"broker\"}}")).unwrap());
    assert!(queued < 500.0 && dropped > 0.0, "{queued} queued, {dropped} dropped");
    assert_eq!(sent + queued + dropped, 70_000.0);
}

#[test]
fn a_closed_port_is_tried_ever_less_often_and_logged_once() {
    for kind in ["mqtt", "amqp", "amqp1"] {
        let start = std::time::Instant::now();
        let agent = fed_agent(&broker_output(kind, free_port(), ""));
        let series = "pollard_output_errors_total{output=\"broker\"}";
        let errors = agent.wait_for_metric(series, |errors| errors >= 4.0);
        let least = 0.125 * (2f64.powf(errors - 1.0) - 1.0);
        assert!(start.elapsed().as_secs_f64() >= least, "{errors} tries");
        assert_eq!(agent.process.log().matches("Connection refused").count(), 1);
    }
}

/// An agent that starts on the spool which the first release left. Never change those files.
pub fn agent_on_the_first_spool(resources: &str) -> Agent {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/outputs/brokers/spool-v1");
    Agent::start_with(&(no_inputs() + resources), |command| {
        let state = command.get_current_dir().unwrap().join("state");
        std::fs::create_dir(&state).unwrap();
        run(Command::new("cp").arg("-r").arg(fixture).arg(state.join("spool")));
    })
}

#[test]
#[ignore = "needs mosquitto"]
fn mqtt_sends_a_spool_of_version_1() {
    let broker = Mosquitto::start();
    let witness = broker.subscribe("#");
    let _agent = agent_on_the_first_spool(&broker_output("mqtt", broker.port, "qos: 1"));
    wait_until("three messages", || witness.messages().len() == 3);
    let [value, batch, notification] = &witness.messages()[..] else { unreachable!() };
    assert_eq!(value.topic, "collectd/h/p/gauge");
    assert_eq!(value.payload, "1700000000.000:1");
    let samples: serde_json::Value = serde_json::from_str(&batch.payload).unwrap();
    assert_eq!([0, 1].map(|index| samples[index]["values"][0].as_u64()), [Some(2), Some(3)]);
    assert!(notification.payload.contains("it is full"));
}

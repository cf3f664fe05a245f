//! The servers that the outputs send to, and their faults.
//!
//! The brokers and RRD daemons are real. The HTTP server is ours, since it must refuse on demand.

use std::sync::{Arc, LazyLock, Mutex};

use fastrand::Rng;
use pollard_tests::rrd::Daemon;
use pollard_tests::{Mosquitto, Passage, RabbitMq, Relay, Reply, WebServer};
use regex::bytes::Regex;
use serde_json::json;

use crate::rrd::store::Store;

/// The value of number 0. No time, port or length looks like those that follow it.
pub const FIRST: u64 = 7_000_000;
const ROOMY: u32 = 1_000_000;
const OPEN_ACL: &str = "topic readwrite #\n";
/// Mosquitto can refuse a message only in MQTT 5; in 3.1.1 it acknowledges and discards it.
const CLOSED_ACL: &str = "topic read #\ntopic write mqtt3/#\n";

/// What is wrong with all servers during an episode.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Fault {
    #[default]
    None,
    Outage(Passage),
    /// Every value is refused: with this status, by an ACL, or by a full queue.
    Refusal(u16),
    /// The HTTP server refuses each request that has a number which [`is_bad`].
    BadValues,
}

impl Fault {
    pub fn each_kind(random: &mut Rng) -> Vec<Self> {
        vec![
            Self::None,
            Self::None,
            Self::Outage(Passage::Closed),
            Self::Outage(Passage::Deaf),
            Self::Refusal(random.choice([401, 403, 404]).unwrap()),
            Self::Refusal(random.choice([400, 413, 429, 500, 503]).unwrap()),
            Self::BadValues,
        ]
    }
}

pub fn is_bad(number: u64) -> bool {
    number.is_multiple_of(97)
}

/// The numbers in some text.
pub fn numbers_in_text(text: &[u8]) -> Vec<u64> {
    static NUMBER: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r#"(?-u)[ :=,\["]70([0-9]{5})\b"#).unwrap());
    let digits = NUMBER.captures_iter(text).map(|found| String::from_utf8_lossy(&found[1]).parse());
    digits.map(Result::unwrap).collect()
}

/// The numbers among some bytes that hold them as little-endian doubles.
pub fn numbers_in_binary(bytes: &[u8]) -> Vec<u64> {
    let doubles = bytes.windows(8).filter(|window| window[7] == 0x41);
    let numbers =
        doubles.map(|window| f64::from_le_bytes(window.try_into().unwrap()) - FIRST as f64);
    numbers
        .filter(|number| (0.0..1e5).contains(number) && number.fract() == 0.0)
        .map(|number| number as u64)
        .collect()
}

fn limit_queues(broker: &RabbitMq, messages: u32) {
    let definition = json!({"max-length": messages, "overflow": "reject-publish"});
    broker.api("PUT", "policies/%/model", json!({"pattern": "^model-", "definition": definition}));
}

#[derive(Default)]
pub struct Servers {
    relays: Vec<Relay>,
    fault: Arc<Mutex<Fault>>,
    mosquitto: Option<Mosquitto>,
    rabbitmq: Option<Arc<RabbitMq>>,
    pub store: Option<Store>,
    pub rrdcached: Option<Daemon>,
}

impl Servers {
    /// A port that leads to this one, except in an outage.
    pub fn relay_to(&mut self, port: u16) -> u16 {
        self.relays.push_mut(Relay::to(port)).port
    }

    /// The port of a new HTTP server, which adds what it takes to `taken`.
    pub fn http(&mut self, numbers_in: fn(&[u8]) -> Vec<u64>, taken: Arc<Mutex<Vec<u64>>>) -> u16 {
        let fault = self.fault.clone();
        let server = WebServer::answering(move |request| {
            let numbers = numbers_in(&request.body);
            match *fault.lock().unwrap() {
                Fault::Refusal(status) => Reply::new(&format!("{status} No"), "not now"),
                Fault::BadValues if numbers.iter().copied().any(is_bad) => {
                    Reply::new("400 No", "not this")
                }
                _ => {
                    taken.lock().unwrap().extend(numbers);
                    Reply::ok("")
                }
            }
        });
        self.relay_to(server.port)
    }

    pub fn mosquitto(&mut self) -> &Mosquitto {
        // Mosquitto changes the order of what it has to hold back for a subscriber.
        let config = "max_inflight_messages 0\nmax_queued_messages 1000000";
        self.mosquitto.get_or_insert_with(|| Mosquitto::with_acl(OPEN_ACL, config))
    }

    pub fn rabbitmq(&mut self) -> Arc<RabbitMq> {
        let broker = self.rabbitmq.get_or_insert_with(RabbitMq::shared).clone();
        // A queue that learns of the limit and of `overflow` together drops what it holds.
        limit_queues(&broker, ROOMY);
        broker
    }

    pub fn begin(&mut self, fault: Fault) {
        *self.fault.lock().unwrap() = fault;
        match fault {
            Fault::Outage(passage) => self.set_relays(passage),
            Fault::Refusal(_) => self.have_brokers_refuse(true),
            Fault::None | Fault::BadValues => {}
        }
    }

    pub fn end(&mut self, fault: Fault) {
        // A broker that relents in the middle of a window takes messages ahead of refused ones.
        if matches!(fault, Fault::Refusal(_)) {
            self.set_relays(Passage::Closed);
            self.have_brokers_refuse(false);
        }
        *self.fault.lock().unwrap() = Fault::None;
        self.set_relays(Passage::Open);
    }

    fn set_relays(&self, passage: Passage) {
        self.relays.iter().for_each(|relay| relay.set(passage));
    }

    fn have_brokers_refuse(&self, refuses: bool) {
        if let Some(broker) = &self.mosquitto {
            broker.set_acl(if refuses { CLOSED_ACL } else { OPEN_ACL });
        }
        if let Some(broker) = &self.rabbitmq {
            limit_queues(broker, if refuses { 0 } else { ROOMY });
        }
    }

    /// Has the RRD daemons write what they hold.
    pub fn finish(&mut self) {
        if let Some(store) = &mut self.store {
            store.process.terminate();
        }
        if let Some(daemon) = &mut self.rrdcached {
            daemon.process.terminate();
        }
    }
}

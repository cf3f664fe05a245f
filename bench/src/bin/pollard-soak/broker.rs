//! Mosquitto behind a relay, and a count of the distinct values that reach it.

use std::collections::HashMap;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use pollard_tests::{Mosquitto, Passage, Relay, wait_until};

const OPEN_ACL: &str = "topic readwrite #\n";
const CLOSED_ACL: &str = "topic read #\n";

#[derive(Default)]
struct Tally {
    /// By topic. A message that is sent again is not newer.
    newest: HashMap<String, f64>,
    distinct: u64,
    marker: String,
}

/// The MQTT broker that the soak test restarts.
pub struct Broker {
    pub relay: Relay,
    mosquitto: Mosquitto,
    witness: Witness,
    tally: Arc<Mutex<Tally>>,
}

struct Witness(Child);

impl Witness {
    fn start(port: u16, tally: Arc<Mutex<Tally>>) -> Self {
        let mut command = Command::new("mosquitto_sub");
        command.args(["-h", "127.0.0.1", "-p", &port.to_string(), "-t", "#", "-F", "%p %t"]);
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        std::thread::spawn(move || {
            for line in lines.map_while(Result::ok) {
                let Some((payload, topic)) = line.split_once(' ') else { continue };
                let tally = &mut *tally.lock().unwrap();
                let Some((time, _)) = payload.split_once(':') else {
                    payload.clone_into(&mut tally.marker);
                    continue;
                };
                let newest = tally.newest.entry(topic.into()).or_default();
                let time = time.parse().unwrap();
                tally.distinct += u64::from(time > *newest);
                *newest = newest.max(time);
            }
        });
        Self(child)
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Broker {
    pub fn start() -> Self {
        let mosquitto = Mosquitto::with_acl(OPEN_ACL, "max_queued_messages 1000000");
        let tally = Arc::<Mutex<Tally>>::default();
        let witness = Witness::start(mosquitto.port, tally.clone());
        let broker = Self { relay: Relay::to(mosquitto.port), mosquitto, witness, tally };
        broker.delivered();
        broker
    }

    /// Waits until the witness has seen all that the broker has taken.
    pub fn delivered(&self) -> u64 {
        let marker = fastrand::u64(..).to_string();
        wait_until("the witness", || {
            self.mosquitto.publish("marker", &marker);
            self.tally.lock().unwrap().marker == marker
        });
        self.tally.lock().unwrap().distinct
    }

    pub fn allow_publishing(&self, is_allowed: bool) {
        self.mosquitto.set_acl(if is_allowed { OPEN_ACL } else { CLOSED_ACL });
    }

    /// Kills it with messages in flight, but none that it has acknowledged and would itself lose.
    pub fn restart(&mut self) {
        self.relay.set(Passage::Deaf);
        self.delivered();
        self.mosquitto.restart();
        self.witness = Witness::start(self.mosquitto.port, self.tally.clone());
        self.delivered();
        self.relay.set(Passage::Open);
    }
}

//! One connection of the publisher, with one write and one wake-up for a cycle's values.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use pollard_engine::delivery::{Failure, Sender};
use pollard_protocols::mqtt::connection::{Broker, Connection};
use pollard_protocols::mqtt::packet::{self, ACK_BYTES, Publish};
use tokio::time::{Instant, sleep, sleep_until, timeout, timeout_at};

use super::home_assistant::{Retained, RetainedMessage};
use super::in_flight::{InFlight, PublishSettings};
use super::refused_topics::RefusedTopics;

/// How long acknowledgements may gather before each is read as it comes.
const GATHER: Duration = Duration::from_millis(250);
/// Gathering can cost the 40 ms of TCP's delayed acknowledgement for each window. Below this size,
/// as with the 20 that Mosquitto states in MQTT 5, a backlog would crawl.
const SMALLEST_GATHERED_WINDOW: usize = 256;
/// At QoS 0, a broker that has not closed the connection within this time has taken a message.
const TIME_TO_OBJECT: Duration = Duration::from_secs(1);

/// Why [`Session::stream`] has returned.
pub enum Streamed {
    /// The sender is finished.
    All,
    /// The broker has declined a message; with a verdict on each that is in flight.
    UntilDeclined(Vec<Result<(), Failure>>),
}

/// A connection, and what is in flight on it.
pub struct Session {
    connection: Connection,
    pub in_flight: InFlight,
    retained: Arc<Retained>,
    pub opened_at: Instant,
    /// Whether the broker has taken a JSON array of several samples.
    pub has_sent_an_array: bool,
    /// Whether its last answers declined a message. Some brokers then close the connection.
    pub has_just_declined: bool,
}

impl Session {
    pub async fn open(
        broker: &Broker,
        mut settings: PublishSettings,
        retained: &Arc<Retained>,
    ) -> Result<Self> {
        let (mut connection, limits) = broker.connect().await?;
        settings.v5 = connection.v5;
        if let Some(limits) = limits {
            let max_qos = limits.max_qos.unwrap_or(2);
            ensure!(settings.qos <= max_qos, "the broker allows at most QoS {max_qos}");
            let may_retain = limits.retain_available != Some(0);
            ensure!(may_retain || !settings.retain, "the broker does not allow retain");
            let why = "the broker does not allow retain, which homeAssistant needs";
            ensure!(may_retain || !retained.has_device(), why);
            if let Some(most) = limits.max_packet_size {
                settings.max_packet = settings.max_packet.min(most as usize);
            }
            if let Some(most) = limits.receive_max.filter(|_| settings.qos > 0) {
                settings.window = settings.window.min(most.max(1).into());
            }
        }
        let mut in_flight = InFlight::new(settings);
        if let Some(topic) = &broker.will_topic {
            in_flight.publish(&mut connection.output, topic.as_bytes(), b"online", true, 0);
        }
        retained.connected();
        Ok(Self {
            connection,
            in_flight,
            retained: retained.clone(),
            opened_at: Instant::now(),
            has_sent_an_array: false,
            has_just_declined: false,
        })
    }

    /// Publishes the queue, with a window of packets in flight.
    pub async fn stream(
        &mut self,
        sender: &mut Sender,
        refused: &mut RefusedTopics,
    ) -> Result<Streamed> {
        let PublishSettings { qos, window, linger, .. } = self.in_flight.settings;
        let mut last_progress = Instant::now();
        let mut gather_until = None;
        let mut has_received = false;
        // Each has its turn to go first, so that a slow pace starves neither.
        let mut is_queues_turn = false;
        loop {
            let was_idle = self.in_flight.awaited == 0;
            if !self.in_flight.has_declined {
                is_queues_turn = !is_queues_turn && self.publish_retained();
                let Self { connection, in_flight, .. } = self;
                let mut has_taken = false;
                sender.take(|message| {
                    let is_added = in_flight.add(&mut connection.output, message, refused);
                    has_taken |= is_added;
                    is_added
                });
                in_flight.end_array(&mut connection.output);
                is_queues_turn &= !has_taken;
            }
            let Self { connection, in_flight, .. } = self;
            let awaited = in_flight.awaited;
            let begins = was_idle && awaited > 0;
            if begins {
                last_progress = Instant::now();
            }
            if (std::mem::take(&mut has_received) || begins) && awaited > 0 && qos == 1 {
                // With a backlog, the broker works on half a window while we fill the other.
                let acks = match sender.has_waiting() {
                    true if window < SMALLEST_GATHERED_WINDOW => 1,
                    true => awaited.div_ceil(2),
                    false => awaited,
                };
                connection.wake_at(acks * ACK_BYTES);
                gather_until = Some(Instant::now() + GATHER);
            }
            connection.flush().await?;
            self.settle(sender);
            let Self { connection, in_flight, retained, .. } = self;
            if in_flight.has_declined && in_flight.awaited == 0 {
                self.has_just_declined = true;
                return Ok(Streamed::UntilDeclined(in_flight.take_verdicts()));
            }
            if in_flight.packets.is_empty() && sender.is_finished() {
                return Ok(Streamed::All);
            }

            let is_waiting = !in_flight.packets.is_empty();
            let has_room = in_flight.packets.len() < window && !in_flight.has_declined;
            let deadline = gather_until.unwrap_or(last_progress + connection.timeout);
            let upkeep = connection.next_upkeep();
            let lingers =
                !linger.is_zero() && !is_waiting && !sender.has_waiting() && !retained.has_next();
            let may_be_ready = has_room && !(is_waiting && sender.is_finished());
            let ready = async {
                in_flight.pace.wait().await;
                tokio::select! {
                    () = sender.ready() => {}
                    () = retained.ready() => {}
                }
                if lingers {
                    sleep(linger).await;
                }
            };
            tokio::select! {
                biased;
                received = connection.receive() => {
                    received?;
                    self.read_packets()?;
                    if self.in_flight.awaited < awaited {
                        last_progress = Instant::now();
                    }
                    self.settle(sender);
                    has_received = true;
                    gather_until = None;
                }
                () = sleep_until(if is_waiting { deadline.min(upkeep) } else { upkeep }) => {
                    if gather_until.take().is_some() {
                        connection.wake_at(1);
                    } else if is_waiting {
                        let timeout = connection.timeout;
                        let in_time = last_progress.elapsed() < timeout;
                        ensure!(in_time, "the broker has acknowledged nothing for {timeout:?}");
                    }
                    connection.keep_alive()?;
                }
                () = ready, if may_be_ready => {}
            }
        }
    }

    /// Writes the retained messages that are due, as far as there is room. Says whether it wrote any.
    fn publish_retained(&mut self) -> bool {
        let mut has_written = false;
        while self.in_flight.has_room()
            && let Some(RetainedMessage { topic, payload }) = self.retained.take_next()
        {
            let out = &mut self.connection.output;
            self.in_flight.publish(out, topic.as_bytes(), payload.as_bytes(), true, 0);
            has_written = true;
        }
        has_written
    }

    pub fn settle(&mut self, sender: &mut Sender) {
        self.has_sent_an_array |= self.in_flight.settle(sender) > 1;
    }

    /// Takes what has arrived, and says whether the answer to a ping was among it.
    fn read_packets(&mut self) -> Result<bool> {
        let mut has_pong = false;
        while let Some((packet, out)) = self.connection.next_packet()? {
            has_pong |= packet.kind() == packet::PINGRESP;
            self.in_flight.on_packet(packet, out)?;
        }
        Ok(has_pong)
    }

    /// Publishes these messages, and waits for the verdict on each.
    pub async fn ask(
        &mut self,
        messages: &[&[u8]],
        refused: &mut RefusedTopics,
    ) -> Result<Vec<Result<(), Failure>>> {
        self.connection.wake_at(1);
        let mut verdicts = Vec::new();
        let mut rest = messages.iter().peekable();
        while rest.peek().is_some() {
            let Self { connection, in_flight, .. } = self;
            in_flight.pace.wait().await;
            while rest
                .next_if(|message| in_flight.add(&mut connection.output, message, refused))
                .is_some()
            {}
            in_flight.end_array(&mut connection.output);
            if in_flight.settings.qos == 0 {
                timeout(TIME_TO_OBJECT, self.ping()).await.unwrap_or(Ok(()))?;
            }
            while self.in_flight.awaited > 0 {
                self.connection.flush().await?;
                pollard_net::within(self.connection.timeout, self.connection.receive()).await?;
                self.connection.ask_for_the_rest();
                self.read_packets()?;
            }
            self.has_just_declined = self.in_flight.has_declined;
            verdicts.extend(self.in_flight.take_verdicts());
        }
        Ok(verdicts)
    }

    /// At QoS 0 nothing is acknowledged, so a broker that closes on us would swallow a backlog.
    /// This publishes one packet of it, and gives the broker time to object.
    pub async fn probe(&mut self, sender: &mut Sender, refused: &mut RefusedTopics) -> Result<()> {
        let Self { connection, in_flight, .. } = self;
        in_flight.pace.wait().await;
        let window = std::mem::replace(&mut in_flight.settings.window, 1);
        sender.take(|message| in_flight.add(&mut connection.output, message, refused));
        in_flight.end_array(&mut connection.output);
        in_flight.settings.window = window;
        timeout(TIME_TO_OBJECT, self.ping()).await.unwrap_or(Ok(()))?;
        self.settle(sender);
        Ok(())
    }

    /// The answer shows that the broker has read all before it.
    async fn ping(&mut self) -> Result<()> {
        self.connection.output.extend_from_slice(&packet::PINGREQ);
        self.connection.flush().await?;
        loop {
            self.connection.receive().await?;
            if self.read_packets()? {
                return Ok(());
            }
        }
    }

    /// Keeps the connection alive while nothing is sent, and returns when it fails.
    pub async fn idle(&mut self) -> Result<()> {
        loop {
            let upkeep = self.connection.next_upkeep();
            timeout_at(upkeep, self.connection.receive()).await.unwrap_or(Ok(()))?;
            self.read_packets()?;
            self.connection.keep_alive()?;
            self.connection.flush().await?;
        }
    }

    pub async fn close(mut self, broker: &Broker) -> Result<()> {
        let status = broker.will_topic.clone().filter(|_| !self.retained.is_deleted());
        let offline = status.map(|topic| RetainedMessage { topic, payload: "offline".into() });
        let due = std::iter::from_fn(|| self.retained.take_next());
        for RetainedMessage { topic, payload } in Vec::from_iter(due.chain(offline)) {
            self.in_flight.pace.wait().await;
            self.in_flight.pace.count_one();
            let topic = topic.as_bytes();
            Publish { topic, payload: payload.as_bytes(), qos: 0, retain: true, id: 0 }
                .write(&mut self.connection.output, self.connection.v5);
            self.connection.flush().await?;
        }
        self.connection.disconnect().await
    }
}

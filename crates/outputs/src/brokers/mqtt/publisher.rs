//! Sends the queue to the broker, with one write and one wake-up for a cycle's values.

use std::time::Duration;

use anyhow::{Result, ensure};
use pollard_config::outputs::brokers::Mqtt;
use pollard_engine::delivery::{Sender, Transport};
use pollard_net::BackOff;
use pollard_protocols::mqtt::connection::{Broker, Closed, Connection};
use pollard_protocols::mqtt::packet::{ACK_BYTES, Publish};
use tokio::time::{Instant, sleep_until};
use tracing::warn;

use super::in_flight::{InFlight, PublishSettings};

/// How long acknowledgements may gather before each is read as it comes.
const GATHER: Duration = Duration::from_millis(250);
/// A message is given up when the broker has closed this many connections in a row on it alone.
const MAX_STRIKES: u32 = 3;

/// One connection, and what is in flight on it.
struct Session {
    connection: Connection,
    in_flight: InFlight,
    /// The most packets in flight.
    window: usize,
}

/// Publishes the queue, with a window of packets in flight.
pub struct Publisher {
    broker: Broker,
    settings: PublishSettings,
    window: usize,
    /// MQTT 3.1.1 can refuse a message only by closing the connection. To find the refused one,
    /// this many packets are now sent one at a time.
    suspects: usize,
    /// The connections in a row that the broker has closed with one packet in flight.
    strikes: u32,
}

impl Publisher {
    pub fn new(broker: Broker, options: &Mqtt) -> Self {
        let qos = options.qos;
        let retain = options.retain;
        let max_packet = options.max_packet_size.0 as usize;
        let window = match qos {
            0 => usize::MAX,
            1 => options.max_inflight.unwrap_or(1000).into(),
            // Mosquitto's limit, which MQTT 3.1.1 gives it no way to state.
            _ => options.max_inflight.unwrap_or(20).into(),
        };
        let settings =
            PublishSettings { v5: false, qos, retain, max_packet, max_batch: max_packet };
        Self { broker, settings, window, suspects: 0, strikes: 0 }
    }

    async fn connect(&self) -> Result<Session> {
        let (connection, limits) = self.broker.connect().await?;
        let mut settings = PublishSettings { v5: connection.v5, ..self.settings };
        let mut window = self.window;
        if let Some(limits) = limits {
            let max_qos = limits.max_qos.unwrap_or(2);
            ensure!(settings.qos <= max_qos, "the broker allows at most QoS {max_qos}");
            let may_retain = limits.retain_available != Some(0);
            ensure!(may_retain || !settings.retain, "the broker does not allow retain");
            if let Some(most) = limits.max_packet_size {
                settings.max_packet = settings.max_packet.min(most as usize);
                settings.max_batch = settings.max_batch.min(most as usize);
            }
            if let Some(most) = limits.receive_max.filter(|_| settings.qos > 0) {
                window = window.min(most.max(1).into());
            }
        }
        Ok(Session { connection, in_flight: InFlight::new(settings), window })
    }

    async fn publish(
        &mut self,
        connection: &mut Connection,
        in_flight: &mut InFlight,
        window: usize,
        sender: &mut Sender,
    ) -> Result<()> {
        let mut last_progress = Instant::now();
        let mut gather_until = None;
        let mut has_received = false;
        loop {
            let window = if self.suspects > 0 { 1 } else { window };
            let was_idle = in_flight.packets.is_empty();
            in_flight.fill(&mut connection.output, sender, window);
            let awaited = in_flight.packets.len();
            let begins = was_idle && !in_flight.packets.is_empty();
            if begins && self.settings.qos > 0 {
                last_progress = Instant::now();
            }
            if (std::mem::take(&mut has_received) || begins)
                && awaited > 0
                && self.settings.qos == 1
            {
                // With a backlog, the broker works on half a window while we fill the other.
                let acks = if sender.has_waiting() { awaited.div_ceil(2) } else { awaited };
                connection.wake_at(acks * ACK_BYTES);
                gather_until = Some(Instant::now() + GATHER);
            }
            connection.flush().await?;
            self.settle(in_flight, sender);
            if in_flight.packets.is_empty() && sender.is_finished() {
                return Ok(());
            }

            let is_waiting = !in_flight.packets.is_empty();
            let deadline = gather_until.unwrap_or(last_progress + connection.timeout);
            let upkeep = connection.next_upkeep();
            tokio::select! {
                biased;
                received = connection.receive() => {
                    received?;
                    while let Some((packet, out)) = connection.next_packet()? {
                        in_flight.on_packet(packet, out)?;
                    }
                    if self.settle(in_flight, sender) {
                        last_progress = Instant::now();
                    }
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
                () = sender.ready(), if in_flight.packets.len() < window && !(is_waiting && sender.is_finished()) => {}
            }
        }
    }

    fn settle(&mut self, in_flight: &mut InFlight, sender: &mut Sender) -> bool {
        let holds_messages = in_flight.packets.front().is_some_and(|sent| sent.messages > 0);
        let settled = in_flight.settle(sender);
        if settled > 0 && holds_messages {
            self.suspects = self.suspects.saturating_sub(settled);
            self.strikes = 0;
        }
        settled > 0
    }

    /// The broker has closed the connection while these packets were in flight.
    fn on_closed(&mut self, in_flight: &InFlight, lasted: Duration, sender: &mut Sender) {
        let Some(oldest) = in_flight.packets.front().filter(|_| self.settings.qos > 0) else {
            return;
        };
        // A connection that lasted was hardly closed because of what we sent.
        self.suspects =
            if lasted < BackOff::STEADY { self.suspects.max(in_flight.packets.len()) } else { 1 };
        self.strikes += u32::from(in_flight.packets.len() == 1 && oldest.messages > 0);
        if self.strikes < MAX_STRIKES {
            return;
        }
        sender.reset_back_off();
        if oldest.messages > 1 {
            // The smaller batch is one strike from being halved again.
            self.settings.max_batch = oldest.bytes / 2;
            self.strikes = MAX_STRIKES - 1;
            let broker = self.broker.address();
            let bytes = oldest.bytes;
            warn!("the broker {broker} refuses a batch of {bytes} bytes; set maxPacketSize");
        } else {
            self.strikes = 0;
            sender
                .give_up(1, "the broker closes the connection whenever a certain message is sent");
        }
    }
}

impl Transport for Publisher {
    async fn run(&mut self, sender: &mut Sender) -> Result<()> {
        let Session { mut connection, mut in_flight, window } = self.connect().await?;
        sender.connected();
        if let Some(topic) = &self.broker.will_topic {
            in_flight.publish(&mut connection.output, topic.as_bytes(), b"online", true, 0);
        }
        let start = Instant::now();
        if let Err(error) = self.publish(&mut connection, &mut in_flight, window, sender).await {
            if self.settings.qos > 0 {
                self.settle(&mut in_flight, sender);
            }
            if error.is::<Closed>() {
                self.on_closed(&in_flight, start.elapsed(), sender);
            }
            return Err(error.context(self.broker.address()));
        }
        if let Some(topic) = &self.broker.will_topic {
            Publish { topic: topic.as_bytes(), payload: b"offline", qos: 0, retain: true, id: 0 }
                .write(&mut connection.output, connection.v5);
        }
        connection.disconnect().await
    }
}

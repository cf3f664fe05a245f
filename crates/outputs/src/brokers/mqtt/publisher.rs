//! Streams the queue to the broker. After a refusal it sends with care, as a [`Sink`], until it is
//! known whether a message or the broker's set-up is at fault.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use pollard_config::outputs::brokers::{Mqtt, MqttFormat};
use pollard_engine::delivery::{Batches, Failure, Hold, Refusal, Sender, Setback, Sink, Transport};
use pollard_net::BackOff;
use pollard_protocols::mqtt::connection::{Broker, Closed};
use tokio::time::sleep;
use tracing::warn;

use super::home_assistant::Retained;
use super::in_flight::PublishSettings;
use super::record::{MqttRecord, Role};
use super::refused_topics::RefusedTopics;
use super::session::{Session, Streamed};

/// A broker's limit may be raised, so the next connection after this time tries whole arrays.
const ARRAYS_STAY_SMALL: Duration = Duration::from_secs(600);
/// The search for refused messages can take a connection for each. After this many in quick
/// succession, connections are [`CONNECTION_GAP`] apart.
const QUICK_CONNECTIONS: u32 = 20;
const CONNECTION_GAP: Duration = Duration::from_millis(500);
/// Inputs that run apart deliver their part of a cycle a little later than the others.
const LINGER: Duration = Duration::from_millis(200);

/// The transport of the `mqtt` output.
pub struct Publisher {
    link: Link,
    batches: Batches,
    /// The connections in a row that the broker has closed over a JSON array.
    closed_over_arrays: u32,
}

/// The way to the broker, and what is known of its refusals.
struct Link {
    broker: Broker,
    settings: PublishSettings,
    retained: Arc<Retained>,
    session: Option<Session>,
    /// When the connections so far would have ended, had each waited for its gap.
    paced_until: Instant,
    /// Whether its last refusal closed the connection, as all do in MQTT 3.1.1.
    refuses_by_closing: bool,
    /// Whether it closes the connection after it has declined a message.
    closes_after_declining: bool,
    /// Whether closed connections have been explained since this was last looked at.
    has_found_a_bad_message: bool,
    refused_topics: RefusedTopics,
    small_arrays: Option<SmallArrays>,
}

/// A limit that the broker has not stated.
struct SmallArrays {
    bytes: usize,
    since: Instant,
}

impl Publisher {
    pub fn new(
        broker: Broker,
        options: &Mqtt,
        retained: Arc<Retained>,
        interval: Duration,
    ) -> Self {
        let qos = options.qos;
        let window = match qos {
            0 => usize::MAX,
            1 => options.max_inflight.unwrap_or(1000).into(),
            // Mosquitto's limit, which MQTT 3.1.1 gives it no way to state.
            _ => options.max_inflight.unwrap_or(20).into(),
        };
        let max_packet = options.max_packet_size.0 as usize;
        let lingers = options.format == MqttFormat::FlatJson || options.home_assistant.is_some();
        let settings = PublishSettings {
            v5: false,
            qos,
            retain: options.retain,
            max_packet,
            window,
            max_per_second: options.max_messages_per_second,
            linger: if lingers { LINGER.min(interval / 4) } else { Duration::ZERO },
        };
        let link = Link {
            broker,
            settings,
            retained,
            session: None,
            paced_until: Instant::now(),
            refuses_by_closing: false,
            closes_after_declining: false,
            has_found_a_bad_message: false,
            refused_topics: RefusedTopics::default(),
            small_arrays: None,
        };
        Self { link, batches: Batches::default(), closed_over_arrays: 0 }
    }

    /// Returns when the sender is finished.
    async fn publish(&mut self, sender: &mut Sender) -> Result<()> {
        if self.link.settings.qos == 0 && sender.has_waiting() && !self.batches.is_sending_singly()
        {
            let mut session = self.link.take_session().await?;
            let probed = session.probe(sender, &mut self.link.refused_topics).await;
            probed.inspect_err(|_| self.batches.send_singly(1))?;
            self.link.session = Some(session);
        }
        loop {
            let outcome = if self.batches.is_sending_singly() {
                if sender.is_finished() {
                    return Ok(());
                }
                self.link.open().await?;
                tokio::select! {
                    Some(Err(error)) = self.link.idle() => return Err(error),
                    () = sender.ready() => {}
                }
                self.batches.send(&mut self.link, sender).await
            } else {
                match self.stream(sender).await? {
                    Streamed::All => return Ok(()),
                    Streamed::UntilDeclined(verdicts) => {
                        self.link.refuses_by_closing = self.link.closes_after_declining;
                        self.batches.resume(&mut self.link, sender, verdicts).await
                    }
                }
            };
            match outcome {
                Ok(()) if std::mem::take(&mut self.link.has_found_a_bad_message) => {
                    sender.reset_back_off()
                }
                Ok(()) => {}
                Err(Setback::Broken(error)) => return Err(error),
                Err(Setback::Hold(hold)) => {
                    if !self.wait(sender, hold).await {
                        return Ok(());
                    }
                }
            }
        }
    }

    /// Keeps the connection, if there is one, so that a refusal causes no reconnect.
    async fn wait(&mut self, sender: &mut Sender, hold: Hold) -> bool {
        let mut waiting = pin!(self.batches.wait(sender, hold));
        tokio::select! {
            goes_on = &mut waiting => return goes_on,
            Some(_lost) = self.link.idle() => self.link.session = None,
        }
        waiting.await
    }

    async fn stream(&mut self, sender: &mut Sender) -> Result<Streamed> {
        let mut session = self.link.take_session().await?;
        let streamed = session.stream(sender, &mut self.link.refused_topics).await;
        match &streamed {
            Ok(_) => self.link.session = Some(session),
            Err(error) if self.link.settings.qos > 0 => {
                session.settle(sender);
                if error.is::<Closed>() {
                    self.on_closed(&session, sender);
                }
            }
            Err(_) => {}
        }
        streamed
    }

    /// The broker has closed the connection, perhaps over one of the packets in flight.
    fn on_closed(&mut self, session: &Session, sender: &mut Sender) {
        let packets = &session.in_flight.packets;
        let Some(oldest) = packets.iter().find(|sent| sent.messages > 0) else { return };
        if session.has_sent_an_array {
            self.closed_over_arrays = 0;
        }
        if oldest.messages == 1 {
            // A connection that lasted was hardly closed because of what we sent.
            let is_young = session.opened_at.elapsed() < BackOff::STEADY;
            return self.batches.send_singly(if is_young { packets.len() } else { 1 });
        }
        // A single sample goes first. If the broker refuses that too, the size is not at fault.
        self.batches.send_singly(1);
        self.closed_over_arrays += 1;
        if self.closed_over_arrays > 1 {
            let bytes = oldest.bytes;
            self.link.small_arrays = Some(SmallArrays { bytes: bytes / 2, since: Instant::now() });
            let broker = self.link.broker.address();
            warn!("the broker {broker} refuses a batch of {bytes} bytes; set maxPacketSize");
            sender.reset_back_off();
        }
    }
}

impl Link {
    async fn take_session(&mut self) -> Result<Session> {
        let mut session = match self.session.take() {
            Some(session) => session,
            None => {
                self.small_arrays.take_if(|small| small.since.elapsed() > ARRAYS_STAY_SMALL);
                let ahead = self.paced_until.saturating_duration_since(Instant::now());
                sleep(ahead.saturating_sub(CONNECTION_GAP * QUICK_CONNECTIONS)).await;
                let session = Session::open(&self.broker, self.settings, &self.retained).await?;
                self.paced_until = self.paced_until.max(Instant::now()) + CONNECTION_GAP;
                session
            }
        };
        session.in_flight.max_array =
            self.small_arrays.as_ref().map_or(usize::MAX, |small| small.bytes);
        Ok(session)
    }

    async fn open(&mut self) -> Result<()> {
        self.session = Some(self.take_session().await?);
        Ok(())
    }

    /// `None` at once if there is no connection.
    async fn idle(&mut self) -> Option<Result<()>> {
        Some(self.session.as_mut()?.idle().await)
    }
}

impl Sink for Link {
    fn batch_limits(&self) -> (usize, usize) {
        (1000, 256 << 10)
    }

    fn refusal(&self) -> Refusal {
        if self.refuses_by_closing { Refusal::EndsTheConnection } else { Refusal::OfEachMessage }
    }

    fn refusable_topic<'m>(&self, message: &'m [u8]) -> Option<&'m [u8]> {
        let lacks_permission = self.session.as_ref()?.in_flight.lacks_permission;
        MqttRecord::parse(message).filter(|_| lacks_permission).map(|record| record.topic)
    }

    fn given_up(&mut self, message: &[u8]) {
        // That message was at fault, and not the size of the arrays that held it.
        self.small_arrays = None;
        self.has_found_a_bad_message = true;
        if self.closes_after_declining {
            self.session.take_if(|session| session.has_just_declined);
        }
        let record = MqttRecord::parse(message).filter(|record| record.role == Role::Value);
        if let Some(record) = record.filter(|_| self.refuses_by_closing) {
            self.refused_topics.add(record.topic);
        }
    }

    async fn send(&mut self, messages: &[&[u8]]) -> Result<(), Failure> {
        let mut session = self.take_session().await?;
        let follows_a_decline = session.has_just_declined;
        let mut answer = session.ask(messages, &mut self.refused_topics).await;
        if follows_a_decline {
            self.closes_after_declining = answer.as_ref().is_err_and(|error| error.is::<Closed>());
            // That closing was about the earlier message, and must not count against these.
            if self.closes_after_declining {
                session = self.take_session().await?;
                answer = session.ask(messages, &mut self.refused_topics).await;
            }
        }
        match answer {
            Ok(verdicts) => {
                self.session = Some(session);
                Failure::of_each(verdicts)
                    .inspect_err(|_| self.refuses_by_closing = self.closes_after_declining)
            }
            Err(error) if error.is::<Closed>() => {
                self.refuses_by_closing = true;
                let address = self.broker.address();
                let why =
                    anyhow!("{address}: {error}, as over a forbidden topic or a message's size");
                Err(Failure::Refused(why))
            }
            Err(error) => Err(error.into()),
        }
    }
}

impl Transport for Publisher {
    async fn run(&mut self, sender: &mut Sender) -> Result<()> {
        self.link.session = None;
        self.link.open().await?;
        sender.connected();
        let published = self.publish(sender).await;
        let session = self.link.session.take();
        published.with_context(|| self.link.broker.address())?;
        match session {
            Some(session) => session.close(&self.link.broker).await,
            None => Ok(()),
        }
    }
}

//! Subscribes to MQTT brokers.

use std::convert::Infallible;

use anyhow::{Context as _, Result, bail, ensure};
use bytes::BytesMut;
use foldhash::HashSet;
use pollard_config::plugins::brokers::{MqttInput, MqttSubscription};
use pollard_engine::Context;
use pollard_engine::emit::Declared;
use pollard_engine::input::{Plugin, Started};
use pollard_protocols::mqtt::connection::{Broker, Connection};
use pollard_protocols::mqtt::packet::{self, Packet};
use rumqttc::mqttbytes::v4;
use rumqttc::v5::mqttbytes::v5;
use tokio::time::{Instant, timeout_at};

use super::inbox::{self, Deliver, Inbox, Subscription};

/// One subscription of the `mqtt` input.
pub(super) struct Mqtt {
    broker: Broker,
    topics: Vec<String>,
    qos: u8,
    /// The ids of messages at QoS 2 that we have taken and the broker has yet to release.
    unreleased: HashSet<u16>,
}

impl Plugin for Mqtt {
    type Options = MqttInput;
    const METRICS: &'static [&'static Declared] = &[];

    fn start(options: MqttInput, context: &Context) -> Result<Started> {
        inbox::start(options, |name, MqttSubscription { broker, topics, qos, clean_session }| {
            // An output may have the subscription's name.
            let role = format!("{name}-in");
            let mut broker = Broker::new(broker, context.client_host(), &role)?;
            broker.clean_session = clean_session;
            Ok(Self { broker, topics, qos, unreleased: HashSet::default() })
        })
    }
}

impl Subscription for Mqtt {
    async fn run(&mut self, inbox: &Inbox<'_>) -> Result<Infallible> {
        let (mut connection, limits) = self.broker.connect().await?;
        // AWS IoT Core never answers a subscription above its maximum.
        let qos = self.qos.min(limits.and_then(|limits| limits.max_qos).unwrap_or(2));
        self.write_subscribe(&mut connection, qos)?;
        self.receive(&mut connection, inbox).await.with_context(|| self.broker.address())
    }
}

impl Mqtt {
    async fn receive(
        &mut self,
        connection: &mut Connection,
        inbox: &Inbox<'_>,
    ) -> Result<Infallible> {
        let v5 = connection.v5;
        let mut answer_due = Some(Instant::now() + connection.timeout);
        loop {
            // Messages of a session that was kept may have come with the answer to the login.
            let granted = inbox.take(|deliver| {
                let mut granted = false;
                while let Some((packet, out)) = connection.next_packet()? {
                    granted |= packet.kind() == packet::SUBACK;
                    answer_due = answer_due.map(|_| Instant::now() + self.broker.timeout());
                    self.on_packet(packet, v5, out, deliver)?;
                }
                anyhow::Ok(granted)
            })?;
            if granted {
                answer_due = None;
                inbox.subscribed();
            }
            let in_time = answer_due.is_none_or(|due| Instant::now() < due);
            ensure!(in_time, "the broker does not answer the subscription");
            connection.keep_alive()?;
            // Acknowledgements go out only now that the pipeline has the messages.
            connection.flush().await?;
            // Nothing is read meanwhile, so the pings only keep the broker from giving up on us.
            let room = inbox.wait_for_room(self.qos > 0 && answer_due.is_none());
            connection.ping_during(room).await?;
            let upkeep = connection.next_upkeep();
            let deadline = answer_due.map_or(upkeep, |due| due.min(upkeep));
            timeout_at(deadline, connection.receive()).await.unwrap_or(Ok(()))?;
        }
    }

    fn write_subscribe(&self, connection: &mut Connection, qos: u8) -> Result<()> {
        let topics = self.topics.iter().cloned();
        let out = &mut connection.output;
        if connection.v5 {
            let qos = rumqttc::v5::mqttbytes::qos(qos).context("no such QoS")?;
            let filters = topics.map(|topic| v5::Filter::new(topic, qos)).collect();
            v5::Subscribe { pkid: 1, filters, properties: None }.write(out)?;
        } else {
            let qos = rumqttc::qos(qos)?;
            let filters = topics.map(|topic| v4::SubscribeFilter::new(topic, qos)).collect();
            v4::Subscribe { pkid: 1, filters }.write(out)?;
        }
        Ok(())
    }

    fn on_packet(
        &mut self,
        packet: Packet,
        v5: bool,
        out: &mut BytesMut,
        deliver: Deliver,
    ) -> Result<()> {
        const MALFORMED: &str = "the broker sent a malformed packet";
        match packet.kind() {
            packet::PUBLISH => {
                let publish = packet.publish(v5).context(MALFORMED)?;
                let was_taken = publish.qos == 2 && !self.unreleased.insert(publish.id);
                if !(was_taken && packet.is_repeated()) {
                    deliver(publish.topic, (!packet.is_cut).then_some(publish.payload));
                }
                match publish.qos {
                    0 => {}
                    1 => packet::write_ack(out, packet::PUBACK, publish.id),
                    2 => packet::write_ack(out, packet::PUBREC, publish.id),
                    _ => bail!(MALFORMED),
                }
            }
            packet::PUBREL => {
                let (id, _) = packet.ack()?;
                self.unreleased.remove(&id);
                packet::write_ack(out, packet::PUBCOMP, id);
            }
            packet::SUBACK => {
                let codes = packet.after_properties(2, v5).context(MALFORMED)?;
                for (topic, code) in self.topics.iter().zip(codes) {
                    ensure!(*code < 0x80, "cannot subscribe to {topic}: {}", packet::reason(*code));
                }
            }
            _ => {}
        }
        Ok(())
    }
}

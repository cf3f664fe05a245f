//! The packets of one connection that the broker has yet to acknowledge.

use std::collections::VecDeque;

use anyhow::{Result, bail};
use bytes::BytesMut;
use pollard_engine::delivery::Sender;
use pollard_protocols::mqtt::connection::Closed;
use pollard_protocols::mqtt::packet::{self, PUBLISH_OVERHEAD, Packet, Publish};

use super::record::{MqttRecord, Role};

/// Packets are written once there are this many bytes of them.
const WRITE_AT: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Verdict {
    Awaited,
    Accepted,
    /// With the broker's reason code.
    Refused(u8),
}

/// A PUBLISH that has been written, or that was too large to be.
#[derive(Clone, Copy, Debug)]
pub struct SentPacket {
    /// How many of the queue's messages it holds.
    pub messages: usize,
    pub bytes: usize,
    verdict: Verdict,
}

/// A JSON array that may still grow.
#[derive(Default)]
struct JsonArray {
    topic: Vec<u8>,
    payload: Vec<u8>,
    messages: usize,
}

/// The output's options, within the limits that the broker has stated.
#[derive(Clone, Copy)]
pub struct PublishSettings {
    pub v5: bool,
    pub qos: u8,
    pub retain: bool,
    pub max_packet: usize,
    pub max_batch: usize,
}

/// The packets that are not settled yet, oldest first.
pub struct InFlight {
    settings: PublishSettings,
    pub packets: VecDeque<SentPacket>,
    /// The packet id of the oldest, less one. Those after it count on from there.
    id_offset: usize,
    batch: JsonArray,
}

impl InFlight {
    const IDS: usize = u16::MAX as usize;

    pub fn new(settings: PublishSettings) -> Self {
        Self { settings, packets: VecDeque::new(), id_offset: 0, batch: JsonArray::default() }
    }

    /// Writes one packet, which holds this many of the queue's messages.
    pub fn publish(
        &mut self,
        out: &mut BytesMut,
        topic: &[u8],
        payload: &[u8],
        retain: bool,
        messages: usize,
    ) {
        let PublishSettings { qos, v5, max_packet, .. } = self.settings;
        let id = ((self.id_offset + self.packets.len()) % Self::IDS + 1) as u16;
        let bytes = topic.len() + payload.len() + PUBLISH_OVERHEAD;
        let verdict = if bytes > max_packet || topic.is_empty() {
            Verdict::Refused(packet::TOO_LARGE)
        } else {
            Publish { topic, payload, qos, retain, id }.write(out, v5);
            if qos == 0 { Verdict::Accepted } else { Verdict::Awaited }
        };
        self.packets.push_back(SentPacket { messages, bytes, verdict });
    }

    /// Turns waiting messages into packets, until `window` of those are in flight.
    pub fn fill(&mut self, out: &mut BytesMut, sender: &mut Sender, window: usize) {
        let mut batch = std::mem::take(&mut self.batch);
        sender.take(|message| {
            let unreadable = MqttRecord { role: Role::Value, topic: &[], payload: &[] };
            let MqttRecord { role, topic, payload } =
                MqttRecord::parse(message).unwrap_or(unreadable);
            if batch.messages > 0 {
                let joined = topic.len() + batch.payload.len() + payload.len() + 2;
                let fits = joined + PUBLISH_OVERHEAD <= self.settings.max_batch;
                if role == Role::NextOfBatch && batch.topic == topic && fits {
                    batch.add(b',', payload);
                    return true;
                }
                self.publish_batch(out, &mut batch);
            }
            if self.packets.len() >= window || out.len() >= WRITE_AT {
                return false;
            }
            match role {
                Role::Value => self.publish(out, topic, payload, self.settings.retain, 1),
                Role::Notification => self.publish(out, topic, payload, false, 1),
                Role::FirstOfBatch | Role::NextOfBatch => {
                    topic.clone_into(&mut batch.topic);
                    batch.add(b'[', payload);
                }
            }
            true
        });
        if batch.messages > 0 {
            self.publish_batch(out, &mut batch);
        }
        self.batch = batch;
    }

    fn publish_batch(&mut self, out: &mut BytesMut, batch: &mut JsonArray) {
        batch.payload.push(b']');
        self.publish(out, &batch.topic, &batch.payload, self.settings.retain, batch.messages);
        batch.payload.clear();
        batch.messages = 0;
    }

    pub fn on_packet(&mut self, packet: Packet, out: &mut BytesMut) -> Result<()> {
        if !matches!(packet.kind(), packet::PUBACK | packet::PUBREC | packet::PUBCOMP) {
            return Ok(());
        }
        let (id, code) = packet.ack()?;
        let index = (usize::from(id) + 2 * Self::IDS - 1 - self.id_offset) % Self::IDS;
        let Some(sent) = self.packets.get_mut(index) else { return Ok(()) };
        match (packet.kind(), code) {
            (_, packet::QUOTA_EXCEEDED) => bail!("the broker is busy: {}", packet::reason(code)),
            // These may be temporary, so the message is retried like one that ends the connection.
            (_, packet::UNSPECIFIED | packet::BROKERS_OWN_ERROR) => {
                bail!(Closed(format!("a message is declined: {}", packet::reason(code))))
            }
            (packet::PUBACK | packet::PUBREC, 0x80..) => sent.verdict = Verdict::Refused(code),
            (packet::PUBREC, _) => packet::write_ack(out, packet::PUBREL, id),
            _ => sent.verdict = Verdict::Accepted,
        }
        Ok(())
    }

    /// Tells the queue of the verdicts on the oldest packets, and gives the number of those.
    pub fn settle(&mut self, sender: &mut Sender) -> usize {
        let before = self.packets.len();
        while let Some(verdict) = self.packets.front().map(|sent| sent.verdict)
            && verdict != Verdict::Awaited
        {
            let alike = self.packets.iter().take_while(|sent| sent.verdict == verdict).count();
            let messages = self.packets.drain(..alike).map(|sent| sent.messages).sum();
            self.id_offset = (self.id_offset + alike) % Self::IDS;
            match verdict {
                Verdict::Refused(code) => sender.give_up(messages, packet::reason(code)),
                _ if messages > 0 => sender.acknowledged(messages),
                _ => {}
            }
        }
        before - self.packets.len()
    }
}

impl JsonArray {
    fn add(&mut self, separator: u8, element: &[u8]) {
        self.payload.push(separator);
        self.payload.extend_from_slice(element);
        self.messages += 1;
    }
}

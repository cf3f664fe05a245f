//! The packets of one connection that the broker has yet to acknowledge.

use std::collections::VecDeque;
use std::fmt::Display;
use std::time::Duration;

use anyhow::{Result, anyhow};
use bytes::BytesMut;
use pollard_engine::delivery::{Failure, Sender};
use pollard_protocols::mqtt::packet::{self, PUBLISH_OVERHEAD, Packet, Publish};
use tracing::warn;

use super::joined::Joined;
use super::pace::Pace;
use super::record::{MqttRecord, Role};
use super::refused_topics::RefusedTopics;

/// Packets are written once there are this many bytes of them.
const WRITE_AT: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Verdict {
    Awaited,
    Accepted,
    /// With the broker's reason code.
    Declined(u8),
    /// It was not written, for this reason.
    Unsendable(&'static str),
}

impl Verdict {
    fn to_result(self) -> Result<(), Failure> {
        let why = |code| anyhow!("the broker declines a message: {}", packet::reason(code));
        match self {
            Self::Accepted => Ok(()),
            Self::Awaited => Err(anyhow!("the broker has not acknowledged a message").into()),
            Self::Unsendable(why) => Err(Failure::invalid(anyhow!(why))),
            Self::Declined(
                code @ (packet::NOT_AUTHORIZED
                | packet::BAD_TOPIC
                | packet::BAD_PAYLOAD
                | packet::UNSPECIFIED),
            ) => Err(Failure::Refused(why(code))),
            // A quota, or RabbitMQ's code for a queue that is full or unavailable.
            Self::Declined(code) => Err(Failure::busy(why(code))),
        }
    }
}

/// A PUBLISH that has been written, or that could not be.
#[derive(Clone, Copy, Debug)]
pub struct SentPacket {
    /// How many of the queue's messages it holds.
    pub messages: usize,
    pub bytes: usize,
    verdict: Verdict,
}

/// The output's options, within the limits that the broker has stated.
#[derive(Clone, Copy)]
pub struct PublishSettings {
    pub v5: bool,
    pub qos: u8,
    pub retain: bool,
    pub max_packet: usize,
    /// The most packets in flight.
    pub window: usize,
    pub max_per_second: Option<u32>,
    /// How long the rest of a cycle is waited for, where all of it makes one message.
    pub linger: Duration,
}

/// The packets that are not settled yet, oldest first.
pub struct InFlight {
    pub settings: PublishSettings,
    /// The most bytes in a packet that joins several records.
    pub max_array: usize,
    pub packets: VecDeque<SentPacket>,
    /// How many of them have no verdict yet.
    pub awaited: usize,
    /// Whether the broker has declined any of them.
    pub has_declined: bool,
    /// Whether the last one that it declined was on a topic that we may not publish to.
    pub lacks_permission: bool,
    /// The packet id of the oldest, less one. Those after it count on from there.
    id_offset: usize,
    joined: Joined,
    pub pace: Pace,
    has_warned: bool,
}

impl InFlight {
    const IDS: usize = u16::MAX as usize;

    pub fn new(settings: PublishSettings) -> Self {
        Self {
            settings,
            max_array: usize::MAX,
            packets: VecDeque::new(),
            awaited: 0,
            has_declined: false,
            lacks_permission: false,
            id_offset: 0,
            joined: Joined::default(),
            pace: Pace::new(settings.max_per_second),
            has_warned: false,
        }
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
            Verdict::Unsendable("a message is larger than the broker or maxPacketSize allows")
        } else {
            Publish { topic, payload, qos, retain, id }.write(out, v5);
            self.pace.count_one();
            if qos == 0 { Verdict::Accepted } else { Verdict::Awaited }
        };
        self.awaited += usize::from(verdict == Verdict::Awaited);
        self.packets.push_back(SentPacket { messages, bytes, verdict });
    }

    /// Adds one of the queue's messages, unless the window or the buffer is full. Call
    /// [`Self::end_array`] after the last.
    pub fn add(&mut self, out: &mut BytesMut, message: &[u8], refused: &mut RefusedTopics) -> bool {
        let unreadable = MqttRecord { role: Role::Value, topic: &[], payload: &[] };
        let record = MqttRecord::parse(message).unwrap_or(unreadable);
        let MqttRecord { role, topic, payload } = record;
        let max_bytes =
            self.max_array.min(self.settings.max_packet).saturating_sub(PUBLISH_OVERHEAD);
        if self.joined.add(&record, max_bytes) {
            return true;
        }
        self.end_array(out);
        if !self.has_room() || out.len() >= WRITE_AT {
            return false;
        }
        match role {
            Role::Value if refused.holds(topic) => {
                let verdict =
                    Verdict::Unsendable("the broker closes the connection over their topic");
                self.packets.push_back(SentPacket { messages: 1, bytes: 0, verdict });
            }
            Role::Value => self.publish(out, topic, payload, self.settings.retain, 1),
            Role::Notification => self.publish(out, topic, payload, false, 1),
            _ => self.joined.begin(&record),
        }
        true
    }

    /// Whether the window and the pace allow another packet now.
    pub fn has_room(&self) -> bool {
        self.packets.len() < self.settings.window && self.pace.allows()
    }

    /// Writes the message that is being joined, if there is one.
    pub fn end_array(&mut self, out: &mut BytesMut) {
        if self.joined.messages > 0 {
            let mut joined = std::mem::take(&mut self.joined);
            joined.end();
            let messages = std::mem::take(&mut joined.messages);
            self.publish(out, &joined.topic, joined.payload(), self.settings.retain, messages);
            self.joined = joined;
        }
    }

    /// For a packet that holds nothing of the queue, and so counts as no drop.
    fn warn_once(&mut self, what: impl Display) {
        if !std::mem::replace(&mut self.has_warned, true) {
            warn!("the status topic or one for Home Assistant is not published: {what}");
        }
    }

    pub fn on_packet(&mut self, packet: Packet, out: &mut BytesMut) -> Result<()> {
        if !matches!(packet.kind(), packet::PUBACK | packet::PUBREC | packet::PUBCOMP) {
            return Ok(());
        }
        let (id, code) = packet.ack()?;
        let index = (usize::from(id) + 2 * Self::IDS - 1 - self.id_offset) % Self::IDS;
        let awaited = self.packets.get_mut(index).filter(|sent| sent.verdict == Verdict::Awaited);
        let Some(sent) = awaited else { return Ok(()) };
        let mut declined_own = None;
        sent.verdict = match (packet.kind(), code) {
            (packet::PUBACK | packet::PUBREC, 0x80..) if sent.messages > 0 => {
                self.lacks_permission = code == packet::NOT_AUTHORIZED;
                Verdict::Declined(code)
            }
            (packet::PUBACK | packet::PUBREC, 0x80..) => {
                declined_own = Some(code);
                Verdict::Accepted
            }
            (packet::PUBREC, _) => {
                packet::write_ack(out, packet::PUBREL, id);
                return Ok(());
            }
            _ => Verdict::Accepted,
        };
        self.has_declined |= sent.verdict != Verdict::Accepted;
        self.awaited -= 1;
        if let Some(code) = declined_own {
            self.warn_once(format_args!("the broker declines it: {}", packet::reason(code)));
        }
        Ok(())
    }

    /// Tells the queue of the oldest packets, up to one that is awaited or declined. Gives the
    /// most messages that one of them held.
    pub fn settle(&mut self, sender: &mut Sender) -> usize {
        let mut largest = 0;
        while let Some(verdict @ (Verdict::Accepted | Verdict::Unsendable(_))) =
            self.packets.front().map(|sent| sent.verdict)
        {
            let alike = self.packets.iter().take_while(|sent| sent.verdict == verdict).count();
            let mut messages = 0;
            for sent in self.packets.drain(..alike) {
                messages += sent.messages;
                largest = largest.max(sent.messages);
            }
            self.id_offset = (self.id_offset + alike) % Self::IDS;
            match verdict {
                Verdict::Unsendable(why) if messages == 0 => self.warn_once(why),
                Verdict::Unsendable(why) => sender.give_up(messages, why),
                _ if messages > 0 => sender.acknowledged(messages),
                _ => {}
            }
        }
        largest
    }

    /// Forgets the packets, and gives a verdict for each of their messages.
    pub fn take_verdicts(&mut self) -> Vec<Result<(), Failure>> {
        self.id_offset = (self.id_offset + self.packets.len()) % Self::IDS;
        self.awaited = 0;
        self.has_declined = false;
        let packets = self.packets.drain(..);
        packets.flat_map(|sent| (0..sent.messages).map(move |_| sent.verdict.to_result())).collect()
    }
}

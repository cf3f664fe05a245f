//! The MQTT packets that pass for every value, read and written in place. rumqttc's types would
//! allocate for each; they serve for the packets that pass once per connection.

use anyhow::{Context, Result, bail};
use bytes::{BufMut, BytesMut};

pub const CONNACK: u8 = 2;
pub const PUBLISH: u8 = 3;
pub const PUBACK: u8 = 4;
pub const PUBREC: u8 = 5;
pub const PUBREL: u8 = 6;
pub const PUBCOMP: u8 = 7;
pub const SUBACK: u8 = 9;
pub const PINGRESP: u8 = 13;
pub const DISCONNECT: u8 = 14;

pub const PINGREQ: [u8; 2] = [0xc0, 0];
pub const GOODBYE: [u8; 2] = [DISCONNECT << 4, 0];
/// The size of the shortest acknowledgement.
pub const ACK_BYTES: usize = 4;
/// What a PUBLISH needs at most beside its topic and payload.
pub const PUBLISH_OVERHEAD: usize = 10;

pub const UNSPECIFIED: u8 = 0x80;
pub const BROKERS_OWN_ERROR: u8 = 0x83;
pub const NOT_AUTHORIZED: u8 = 0x87;
pub const BAD_TOPIC: u8 = 0x90;
pub const BAD_PAYLOAD: u8 = 0x99;
pub const TOO_LARGE: u8 = 0x95;
pub const QUOTA_EXCEEDED: u8 = 0x97;
pub const SESSION_TAKEN_OVER: u8 = 0x8e;

/// MQTT's integer of one to four bytes, and its size. `None` until all of it has arrived.
pub fn variable_integer(bytes: &[u8]) -> Result<Option<(usize, usize)>> {
    let mut value = 0;
    for (index, byte) in bytes.iter().take(4).enumerate() {
        value |= usize::from(byte & 0x7f) << (7 * index);
        if byte & 0x80 == 0 {
            return Ok(Some((value, index + 1)));
        }
    }
    if bytes.len() >= 4 { bail!("the peer does not speak MQTT") } else { Ok(None) }
}

/// A packet from the broker, borrowed from the connection's buffer.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    pub first_byte: u8,
    pub body: &'a [u8],
    /// The packet was over the limit, and `body` is only its start.
    pub is_cut: bool,
}

/// A PUBLISH packet, in either direction.
#[derive(Debug, PartialEq)]
pub struct Publish<'a> {
    pub topic: &'a [u8],
    pub payload: &'a [u8],
    pub qos: u8,
    pub retain: bool,
    /// Not sent at QoS 0.
    pub id: u16,
}

impl<'a> Packet<'a> {
    pub fn kind(self) -> u8 {
        self.first_byte >> 4
    }

    /// Whether a PUBLISH may have been sent before.
    pub fn is_repeated(self) -> bool {
        self.first_byte & 8 != 0
    }

    /// The packet id and the reason code of an acknowledgement.
    pub fn ack(self) -> Result<(u16, u8)> {
        let id = self.body.first_chunk().context("the broker sent a malformed packet")?;
        Ok((u16::from_be_bytes(*id), self.body.get(2).copied().unwrap_or(0)))
    }

    /// What follows the properties that MQTT 5 has at `offset`.
    pub fn after_properties(self, offset: usize, v5: bool) -> Option<&'a [u8]> {
        let rest = self.body.get(offset..)?;
        let (length, size) = if v5 { variable_integer(rest).ok()?? } else { (0, 0) };
        rest.get(size + length..)
    }

    pub fn publish(self, v5: bool) -> Option<Publish<'a>> {
        let (length, rest) = self.body.split_first_chunk()?;
        let (topic, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
        let qos = self.first_byte >> 1 & 3;
        let retain = self.first_byte & 1 == 1;
        let id = if qos > 0 { u16::from_be_bytes(*rest.first_chunk()?) } else { 0 };
        let offset = 2 + topic.len() + if qos > 0 { 2 } else { 0 };
        let payload = if self.is_cut { &[] } else { self.after_properties(offset, v5)? };
        Some(Publish { topic, payload, qos, retain, id })
    }
}

impl Publish<'_> {
    pub fn write(&self, out: &mut BytesMut, v5: bool) {
        let id = &self.id.to_be_bytes()[..if self.qos > 0 { 2 } else { 0 }];
        let properties = &[0][..usize::from(v5)];
        let mut length = 2 + self.topic.len() + id.len() + properties.len() + self.payload.len();
        out.put_u8(PUBLISH << 4 | self.qos << 1 | u8::from(self.retain));
        while length >= 0x80 {
            out.put_u8(length as u8 | 0x80);
            length >>= 7;
        }
        out.put_u8(length as u8);
        out.put_u16(self.topic.len() as u16);
        for piece in [self.topic, id, properties, self.payload] {
            out.extend_from_slice(piece);
        }
    }
}

/// A PUBACK, PUBREC, PUBREL or PUBCOMP that reports success.
pub fn write_ack(out: &mut BytesMut, kind: u8, id: u16) {
    out.extend_from_slice(&[kind << 4 | if kind == PUBREL { 2 } else { 0 }, 2]);
    out.put_u16(id);
}

/// Whether a broker that ends a connection with this reason code may do so over one message.
pub fn may_concern_a_message(code: u8) -> bool {
    const MALFORMED: u8 = 0x81;
    const PROTOCOL_ERROR: u8 = 0x82;
    matches!(
        code,
        UNSPECIFIED
            | MALFORMED
            | PROTOCOL_ERROR
            | NOT_AUTHORIZED
            | BAD_TOPIC
            | TOO_LARGE
            | BAD_PAYLOAD
    )
}

/// The meaning of a CONNACK's return code, or of any reason code of MQTT 5.
pub fn reason(code: u8) -> String {
    let words = match code {
        1 | 0x84 => "this version of MQTT is not supported; try another version",
        2 | 0x85 => "the client id is not accepted",
        3 | 0x88 => "the service is unavailable",
        4 | 0x86 => "wrong user name or password",
        5 | NOT_AUTHORIZED => "not authorized: wrong user name or password, or no permission",
        UNSPECIFIED | BROKERS_OWN_ERROR => "the broker gives no reason",
        0x89 => "the broker is busy",
        0x8a => "this client is banned",
        0x8b => "the broker is shutting down",
        0x8d => "the keep-alive has run out",
        SESSION_TAKEN_OVER => "another client has the same client id",
        0x8f | BAD_TOPIC => "the topic is not accepted",
        0x93 => "too many messages are in flight; lower maxInflight",
        TOO_LARGE => "a message is larger than the broker or maxPacketSize allows",
        0x96 | QUOTA_EXCEEDED | 0x9f => "a quota or a rate limit is exceeded",
        BAD_PAYLOAD => "the payload is not accepted",
        0x9a => "retained messages are not supported",
        0x9b => "this QoS is not supported",
        0x9c | 0x9d => "the broker has moved",
        _ => return format!("reason code {code:#04x}"),
    };
    words.to_owned()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn rumqttc_and_we_read_what_we_write(
            topic in "[a-zé/]{1,200}", size in 0..20_000usize, qos in 0..3u8, id in 1..u16::MAX, v5: bool
        ) {
            let payload = vec![7; size];
            let id = if qos > 0 { id } else { 0 };
            let publish = Publish { topic: topic.as_bytes(), payload: &payload, qos, retain: true, id };
            let mut out = BytesMut::new();
            publish.write(&mut out, v5);
            prop_assert!(out.len() <= topic.len() + size + PUBLISH_OVERHEAD);
            let (_, head) = variable_integer(&out[1..]).unwrap().unwrap();
            let packet = Packet { first_byte: out[0], body: &out[1 + head..], is_cut: false };
            prop_assert_eq!(packet.publish(v5), Some(publish));

            use rumqttc::v5::mqttbytes::v5::Packet as V5;
            let theirs = match v5 {
                true => V5::read(&mut out, None).map(|packet| match packet {
                    V5::Publish(read) => Some((read.pkid, read.payload)),
                    _ => None,
                }).unwrap(),
                false => match rumqttc::Packet::read(&mut out, usize::MAX).unwrap() {
                    rumqttc::Packet::Publish(read) => Some((read.pkid, read.payload)),
                    _ => None,
                },
            };
            prop_assert_eq!(theirs, Some((id, payload.into())));
        }

        #[test]
        fn no_bytes_panic(first_byte: u8, body in prop::collection::vec(prop_oneof![0..44u8, any::<u8>()], 0..40), v5: bool) {
            let packet = Packet { first_byte, body: &body, is_cut: false };
            let payload = packet.publish(v5).map_or(0, |publish| publish.payload.len());
            prop_assert!(payload <= body.len());
            prop_assert_eq!(packet.ack().is_ok(), body.len() >= 2);
            let _ = super::super::connection::granted(packet, v5);
        }
    }
}

//! Writes samples and notifications as parts, and packs them into datagrams.

use std::borrow::Cow;

use super::*;
use crate::wire::Format;
use crate::{Identifier, Notification, Sample, Series, Time, Value, shorten};

/// A longer name makes collectd skip the rest of the datagram.
const MAX_NAME: usize = 127;
const MAX_MESSAGE: usize = 255;

/// A sample with all of its parts, so that it depends on no other.
pub struct Parts;

impl Parts {
    /// The fields of an identifier as they are sent.
    pub fn names(id: &Identifier) -> [Cow<'_, str>; 5] {
        id.as_ref().fields().map(|field| shorten(field, MAX_NAME))
    }

    /// A notification's message as it is sent.
    pub fn message(text: &str) -> &str {
        &text[..text.floor_char_boundary(MAX_MESSAGE)]
    }
}

fn put_text(out: &mut Vec<u8>, kind: u16, text: &str) {
    put_part(out, kind, &[text.replace('\0', "_").as_bytes(), &[0]]);
}

fn put_number(out: &mut Vec<u8>, kind: u16, number: u64) {
    put_part(out, kind, &[&number.to_be_bytes()]);
}

impl Format for Parts {
    /// The host's part, and those of the other names.
    type Prepared = [Vec<u8>; 2];
    type Buffer = Vec<u8>;

    fn prepare(&self, series: &Series) -> [Vec<u8>; 2] {
        let mut parts = [Vec::new(), Vec::new()];
        for (kind, name) in NAMES.into_iter().zip(Self::names(series.id())) {
            put_text(&mut parts[usize::from(kind != HOST)], kind, &name);
        }
        parts
    }

    fn write(&self, out: &mut Vec<u8>, [host, names]: &mut [Vec<u8>; 2], sample: &Sample) {
        out.extend_from_slice(host);
        put_number(out, TIME, sample.time.as_cdtime());
        put_number(out, INTERVAL, Time::from_duration(sample.interval).as_cdtime());
        out.extend_from_slice(names);
        let encoded = sample.values.iter().map(|value| match *value {
            Value::Counter(value) => (0, value.to_be_bytes()),
            Value::Gauge(value) => (1, value.to_le_bytes()),
            Value::Derive(value) => (2, value.to_be_bytes()),
            Value::Absolute(value) => (3, value.to_be_bytes()),
        });
        put_head(out, VALUES, 2 + 9 * encoded.len());
        out.extend((encoded.len() as u16).to_be_bytes());
        out.extend(encoded.clone().map(|(kind, _)| kind));
        out.extend(encoded.flat_map(|(_, bytes)| bytes));
    }
}

/// A notification with all of its parts. The protocol has no place for labels and details.
pub fn notification(notification: &Notification) -> Vec<u8> {
    let mut out = Vec::new();
    put_number(&mut out, TIME, notification.time.as_cdtime());
    put_number(&mut out, SEVERITY, notification.severity as u64);
    for (kind, name) in NAMES.into_iter().zip(Parts::names(&notification.id)) {
        put_text(&mut out, kind, &name);
    }
    put_text(&mut out, MESSAGE, Parts::message(&notification.message));
    out
}

/// Joins samples and notifications, without the parts that say again what holds already.
#[derive(Default)]
pub struct Packer {
    payload: Vec<u8>,
    /// By type, the body that holds.
    holding: [Span; INTERVAL as usize + 1],
}

/// A range of the payload that can be copied.
#[derive(Clone, Copy, Default)]
struct Span {
    start: usize,
    end: usize,
}

impl Packer {
    /// Adds it unless the payload would be longer than `limit`.
    pub fn add(&mut self, mut parts: &[u8], limit: usize) -> bool {
        let length_before = self.payload.len();
        let holding_before = self.holding;
        while let Ok((kind, body)) = next_part(&mut parts) {
            if let Some(holding) =
                self.holding.get_mut(usize::from(kind)).filter(|_| kind != VALUES)
            {
                // Names start out empty.
                let held = &self.payload[holding.start..holding.end];
                if held == body || (held.is_empty() && body == [0]) {
                    continue;
                }
                let start = self.payload.len() + HEAD;
                *holding = Span { start, end: start + body.len() };
            }
            put_part(&mut self.payload, kind, &[body]);
        }
        let fits = self.payload.len() <= limit;
        if !fits {
            self.payload.truncate(length_before);
            self.holding = holding_before;
        }
        fits
    }

    pub fn payload(&self) -> &[u8] {
        &self.payload
    }

    pub fn clear(&mut self) {
        self.payload.clear();
        self.holding = Default::default();
    }
}

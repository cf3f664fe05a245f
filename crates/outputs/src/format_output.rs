//! An output that puts each sample in its queue as one message: a [`Content`], then the bytes.

use std::time::Instant;

use futures_util::future::BoxFuture;
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Closing, Output};
use pollard_model::wire::{Encoder, Format, alert};
use pollard_model::{Notification, Sample};

use crate::previous_values::PreviousValues;

/// A message's first byte. It is kept in spools, so a number never changes its meaning; a new
/// layout gets a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// Text with its line ends.
    Lines = 1,
    /// An element of a JSON array.
    Json = 2,
    /// The same, but never in an array with values.
    Alert = 3,
    Influx = 4,
    Librato = 5,
    RemoteWrite = 6,
    Otlp = 7,
    /// Parts of collectd's binary protocol.
    Parts = 8,
    CsvRow = 9,
}

impl Content {
    pub(super) fn of(message: &[u8]) -> Option<Self> {
        use Content::*;
        let all = [Lines, Json, Alert, Influx, Librato, RemoteWrite, Otlp, Parts, CsvRow];
        all.into_iter().find(|content| message.first() == Some(&(*content as u8)))
    }

    /// Adds one sample or notification.
    pub fn push(self, queue: &mut Queue, bytes: &[u8]) {
        queue.push(1, &[&[self as u8], bytes]);
    }
}

/// A message without its first byte.
pub(super) fn payload(message: &[u8]) -> &[u8] {
    message.get(1..).unwrap_or_default()
}

/// Encodes each sample in the wire format `F`, and pushes it to a queue.
pub struct FormatOutput<F: Format> {
    encoder: Encoder<F>,
    content: Content,
    pub(super) queue: Queue,
    pub(super) sends_values: bool,
    pub(super) sends_alerts: bool,
    previous: Option<PreviousValues>,
}

impl<F: Format> FormatOutput<F> {
    pub fn new(format: F, content: Content, queue: Queue) -> Box<Self> {
        let encoder = Encoder::new(format);
        Box::new(Self {
            encoder,
            content,
            queue,
            sends_values: true,
            sends_alerts: false,
            previous: None,
        })
    }

    /// For a format that sends a total as its difference from the sample before.
    pub(crate) fn with_differences(mut self: Box<Self>, context: &Context) -> Box<Self> {
        self.previous = Some(PreviousValues::inherit(context));
        self
    }
}

impl<F: Format> Output for FormatOutput<F> {
    fn write(&mut self, sample: &Sample) {
        if !self.sends_values {
            return;
        }
        if let Some(before) = self.previous.as_mut().and_then(|previous| previous.replace(sample)) {
            self.encoder.encode(&before);
        }
        match self.encoder.encode(sample).as_ref() {
            [] if sample.values.iter().any(|value| value.as_f64().is_infinite()) => {
                self.queue.drop_samples(1, "its format has no infinity")
            }
            // An unknown value, or a first one that has no difference yet: nothing is lost.
            [] => {}
            bytes => self.content.push(&mut self.queue, bytes),
        }
    }

    fn end_batch(&mut self) {
        self.previous.iter_mut().for_each(PreviousValues::forget_ended);
        self.queue.commit();
    }

    fn notify(&mut self, notification: &Notification) {
        if self.sends_alerts {
            Content::Alert.push(&mut self.queue, alert::to_json(notification).as_bytes());
            self.queue.commit();
        }
    }

    fn close(self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        if let Some(previous) = self.previous.filter(|_| why == Closing::Replaced) {
            previous.hand_over();
        }
        self.queue.close(why, deadline)
    }
}

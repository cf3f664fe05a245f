//! The clock of a remote write receiver, by the `Date` of its answers.
//!
//! Prometheus 2 takes a sample from the future, and then refuses every sample of the present, from
//! all senders, as too old. So what later versions would refuse is not sent.

use std::time::Instant;

use http::HeaderMap;
use http::header::DATE;
use pollard_model::Time;
use pollard_model::wire::remote_write::{MAX_MILLIS_AHEAD, time_of};

/// By the wall clock, since the monotonic one stands still while the machine is suspended.
const TRUSTED_MILLIS: u64 = 60_000;

/// What the last successful answer has said.
#[derive(Default)]
pub(super) struct ReceiverClock(Option<Reading>);

struct Reading {
    /// `None` if the answer had no date.
    receiver_millis: Option<u64>,
    own_millis: u64,
    at: Instant,
}

impl ReceiverClock {
    pub fn note(&mut self, headers: &HeaderMap) {
        let date = headers.get(DATE).and_then(|date| date.to_str().ok());
        let date = date.and_then(|date| jiff::fmt::rfc2822::parse(date).ok());
        self.0 = Some(Reading {
            receiver_millis: date.and_then(|it| it.timestamp().as_millisecond().try_into().ok()),
            own_millis: Time::now().rounded_millis(),
            at: Instant::now(),
        });
    }

    fn now_millis(&self) -> Option<u64> {
        let reading = self.0.as_ref()?;
        Some(reading.receiver_millis? + reading.at.elapsed().as_millis() as u64)
    }

    fn is_trusted(&self) -> bool {
        let now = Time::now().rounded_millis();
        self.0.as_ref().is_some_and(|reading| reading.own_millis.abs_diff(now) < TRUSTED_MILLIS)
    }

    /// Whether one of these samples may be from the future, and only a new answer can tell.
    pub fn must_be_read_for(&self, samples: &[&[u8]]) -> bool {
        let now = self.now_millis().unwrap_or_else(|| Time::now().rounded_millis());
        !self.is_trusted() && samples.iter().any(|sample| time_of(sample) > now + MAX_MILLIS_AHEAD)
    }

    /// The latest time that a sample may have, if that is known.
    pub fn latest_millis(&self) -> Option<u64> {
        self.now_millis().filter(|_| self.is_trusted()).map(|now| now + MAX_MILLIS_AHEAD)
    }
}

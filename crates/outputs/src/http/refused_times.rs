//! What a remote write receiver's refusals say about other samples. It names no sample, so without
//! this a backlog that is too old, or is sent twice, would take a request for each.

use std::time::{Duration, Instant};

use anyhow::{Error, anyhow};
use pollard_model::Time;
use pollard_model::wire::remote_write::time_of;

/// The receiver may be given a longer window, so what it has said holds only this long.
const TRUSTED: Duration = Duration::from_secs(10);
/// A receiver also says "out of bounds" of a time that is ahead; one this old is not.
const SURELY_PAST_MILLIS: u64 = 60_000;
/// This many samples of one time in a row that the receiver has already show that the rest of
/// that cycle was delivered too.
const REPEATS_IN_A_ROW: u32 = 16;

/// The times of the samples that were last refused alone.
#[derive(Default)]
pub(super) struct RefusedTimes {
    too_old: Option<TooOld>,
    /// Whether the queue's front may have been sent before.
    may_repeat: bool,
    repeated_millis: u64,
    repeats: u32,
}

struct TooOld {
    up_to_millis: u64,
    said_at: Instant,
}

impl RefusedTimes {
    pub fn expect_repeats(&mut self, may_repeat: bool) {
        self.may_repeat = may_repeat;
        if !may_repeat {
            self.repeats = 0;
        }
    }

    pub fn note_taken(&mut self) {
        self.repeats = 0;
    }

    /// The receiver has refused this sample alone, for this reason.
    pub fn note_refused(&mut self, sample: &[u8], reason: &str) {
        let millis = time_of(sample);
        let is_past = millis.saturating_add(SURELY_PAST_MILLIS) < Time::now().rounded_millis();
        if is_past && ["out of bounds", "too old"].iter().any(|phrase| reason.contains(phrase)) {
            self.too_old = Some(TooOld { up_to_millis: millis, said_at: Instant::now() });
        } else if self.may_repeat {
            self.repeats = if millis == self.repeated_millis { self.repeats + 1 } else { 1 };
            self.repeated_millis = millis;
        }
    }

    /// Why the receiver would refuse this sample, if that is known.
    pub fn refusal(&self, sample: &[u8]) -> Option<Error> {
        let too_old = self.too_old.as_ref().filter(|too_old| too_old.said_at.elapsed() < TRUSTED);
        if too_old.is_some_and(|too_old| time_of(sample) <= too_old.up_to_millis) {
            return Some(anyhow!("the receiver takes no sample that is so old"));
        }
        let is_repeated =
            self.repeats >= REPEATS_IN_A_ROW && time_of(sample) == self.repeated_millis;
        is_repeated.then(|| anyhow!("the receiver has them already"))
    }
}

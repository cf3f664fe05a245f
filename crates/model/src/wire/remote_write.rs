//! Prometheus remote write 1.0. A `WriteRequest` is the concatenation of what is written here.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::prometheus;
use super::protobuf::{
    get_bytes, get_number, message, put_bytes, put_fixed, put_message, put_varint,
};
use crate::{Sample, Series, SeriesMap, Time};

/// The value that ends a series. No other NaN may have these bits.
pub const STALE: u64 = 0x7ff0_0000_0000_0002;

/// The encoded labels of a time series.
type Key = Arc<[u8]>;

/// Prometheus 3 takes no sample that is further ahead of its clock.
pub const MAX_MILLIS_AHEAD: u64 = 10 * 60_000;

struct Last {
    millis: u64,
    bits: u64,
    /// From the sample before, if that is shorter than the interval.
    step_millis: u64,
    ends: Instant,
}

impl Last {
    /// The time for a stale marker. A source's times can lag, so the next sample may be in the
    /// past already, and a marker after it would have it refused.
    fn end_millis(&self, now: u64) -> u64 {
        let halfway = self.millis.saturating_add(self.step_millis / 2);
        halfway.min(now).max(self.millis.saturating_add(1))
    }
}

/// What [`RemoteWrite::write_sample`] has done with a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Written {
    New,
    /// It has the time and the value of the last one, so the receiver needs nothing.
    Repeated,
    /// It is not newer than the last one, so the receiver would refuse it.
    TooOld,
}

/// Remembers each time series' last sample: a receiver refuses a whole request for one sample that
/// is not newer.
#[derive(Default)]
pub struct RemoteWrite {
    keys: SeriesMap<Box<[Key]>>,
    last: HashMap<Key, Last>,
    sample: Vec<u8>,
}

fn keys(series: &Series) -> Box<[Key]> {
    let labels = prometheus::labels(series);
    // A scrape would add these two.
    let target = [("instance", &*series.id().host), ("job", "pollard")];
    let labels = labels.with(target.into_iter().filter(|(name, _)| labels.get(name).is_none()));
    let key = |source| {
        let labels = labels.with([("__name__", prometheus::name(series, source).0)]);
        message(|out| {
            for (name, value) in labels.iter().filter(|(_, value)| !value.is_empty()) {
                let label = message(|out| {
                    put_bytes(out, 1, name);
                    put_bytes(out, 2, value);
                });
                put_bytes(out, 1, label);
            }
        })
    };
    series.data_set.sources.iter().map(key).map(Key::from).collect()
}

fn put_series(out: &mut Vec<u8>, scratch: &mut Vec<u8>, key: &[u8], bits: u64, millis: u64) {
    scratch.clear();
    put_fixed(scratch, 1, bits);
    put_varint(scratch, 2, millis);
    // Field 2, and a length that always fits one byte.
    put_message(out, 1, &[key, &[0x12, scratch.len() as u8], scratch]);
}

impl RemoteWrite {
    /// Appends the sample's values that are newer than their time series' last. A time series
    /// ends if `patience` passes without another.
    pub fn write(&mut self, out: &mut Vec<u8>, sample: &Sample, now: Instant, patience: Duration) {
        self.write_sample(out, sample, now + patience);
    }

    /// As [`Self::write`], for time series that end at `ends`.
    pub fn write_sample(&mut self, out: &mut Vec<u8>, sample: &Sample, ends: Instant) -> Written {
        let millis = sample.time.rounded_millis();
        let interval = u64::try_from(sample.interval.as_millis()).unwrap_or(u64::MAX);
        let keys = self.keys.get_or_insert_with(&sample.series, || keys(&sample.series));
        let start = out.len();
        let mut is_repeated = true;
        for (key, value) in keys.iter().zip(&sample.values) {
            let value = Some(value.as_f64()).filter(|value| !value.is_nan()).unwrap_or(f64::NAN);
            let bits = value.to_bits();
            let first = Last { millis, bits, step_millis: interval, ends };
            match self.last.get_mut(key) {
                Some(last) if millis > last.millis => {
                    *last = Last { step_millis: interval.min(millis - last.millis), ..first }
                }
                // The clock has been set back a long way, and the receiver has refused the last one.
                Some(last) if millis < last.millis && is_far_ahead(last.millis) => *last = first,
                Some(last) => {
                    is_repeated &= (millis, bits) == (last.millis, last.bits);
                    last.ends = ends;
                    continue;
                }
                None => drop(self.last.insert(key.clone(), first)),
            }
            put_series(out, &mut self.sample, key, bits, millis);
        }
        match (out.len() > start, is_repeated) {
            (true, _) => Written::New,
            (false, true) => Written::Repeated,
            (false, false) => Written::TooOld,
        }
    }

    /// Keeps the time series, for an output whose series are made anew.
    pub fn for_successor(mut self) -> Self {
        self.keys.clear();
        self
    }

    /// Ends the time series of a series whose source no longer has it.
    pub fn end(&mut self, series: &Arc<Series>, mut marker: impl FnMut(&[u8])) {
        let now = Time::now().rounded_millis();
        for key in self.keys.get(series).into_iter().flatten() {
            if let Some(last) = self.last.remove(key).filter(|last| last.step_millis >= 2) {
                let millis = last.end_millis(now);
                marker(&message(|out| put_series(out, &mut self.sample, key, STALE, millis)));
            }
        }
    }

    /// Ends every time series now. A marker is dated before any sample that a restart can bring.
    pub fn end_all(&mut self, mut marker: impl FnMut(&[u8])) {
        let now = Time::now().rounded_millis();
        for (key, last) in self.last.drain().filter(|(_, last)| last.step_millis >= 2) {
            let millis = last.end_millis(now);
            marker(&message(|out| put_series(out, &mut self.sample, &key, STALE, millis)));
        }
    }

    /// Forgets the time series that have ended, and shows `marker` a stale marker for each. It is
    /// dated before the sample that is missing, so that this is still accepted if it comes late.
    pub fn expire(&mut self, now: Instant, mut marker: impl FnMut(&[u8])) {
        for (key, last) in self.last.extract_if(|_, last| last.ends <= now) {
            if last.step_millis >= 2 {
                let millis = last.millis.saturating_add(last.step_millis / 2);
                marker(&message(|out| put_series(out, &mut self.sample, &key, STALE, millis)));
            }
        }
    }
}

fn is_far_ahead(millis: u64) -> bool {
    millis > Time::now().rounded_millis() + MAX_MILLIS_AHEAD
}

/// The time, in milliseconds, of what one call wrote.
pub fn time_of(written: &[u8]) -> u64 {
    get_number(get_bytes(get_bytes(written, 1), 2), 2)
}

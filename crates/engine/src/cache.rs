//! The last sample of each series, from which rates are worked out.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use pollard_model::{DataSource, Sample, Series, Time, Value};

/// A larger difference between the wall clock and the monotonic one means that the first was set.
const CLOCK_STEP: Duration = Duration::from_secs(2);

/// How a sample reached the pipeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// From an input that a scrape reads afresh.
    Inline,
    /// From anywhere else; a scrape serves it from the cache.
    Apart,
}

/// A series' last sample.
#[derive(Debug)]
pub struct Cached {
    pub sample: Sample,
    pub arrived: Instant,
    pub origin: Origin,
    /// No rule concerns the series. Noting that here spares its values a second look-up.
    is_plain: bool,
}

impl Cached {
    /// Whether the kept sample now lies in the future, while the `next` one is of the present.
    pub fn is_from_before_a_step_back(&self, next: &Sample) -> bool {
        if next.time >= self.sample.time {
            return false;
        }
        let now = Time::now();
        let is_ahead = self.sample.time.since(now).is_some_and(|ahead| ahead > CLOCK_STEP);
        is_ahead && now.since(next.time).is_some_and(|age| age < next.interval.max(CLOCK_STEP))
    }

    fn update(&mut self, sample: &mut Sample, origin: Origin, now: Instant) -> bool {
        // An inline input's time goes back only when the clock is set, and then the new one holds.
        let is_own = origin == Origin::Inline || self.is_from_before_a_step_back(sample);
        let by_clock = sample.time.since(self.sample.time);
        let really = now.saturating_duration_since(self.arrived);
        let clock_was_set =
            is_own && by_clock.is_none_or(|it| it > really + sample.interval.max(CLOCK_STEP));
        let is_same_moment = sample.time == self.sample.time;
        let elapsed = if clock_was_set && !is_same_moment { Some(really) } else { by_clock };
        fill_rates(sample, Some(&self.sample), elapsed);
        let is_new = sample.time > self.sample.time || is_own;
        if is_new {
            self.sample = sample.clone();
            self.arrived = now;
            self.origin = origin;
        }
        is_new
    }
}

/// The last sample of each series that has not gone missing.
#[derive(Debug, Default)]
pub struct Cache {
    entries: HashMap<Arc<Series>, Cached>,
    /// The intervals without a value after which a series is missing.
    pub(crate) timeout: u32,
    /// Spares a scrape the search where there is nothing to find.
    has_apart: bool,
}

impl Cache {
    /// Fills in the sample's rates and keeps it. A received sample that is not newer than the
    /// kept one changes nothing and gets no rates; the answer is then false.
    pub fn update(&mut self, sample: &mut Sample, origin: Origin, now: Instant) -> bool {
        self.has_apart |= origin == Origin::Apart;
        if let Some(kept) = self.entries.get_mut(&sample.series) {
            return kept.update(sample, origin, now);
        }
        fill_rates(sample, None, Some(sample.interval));
        let kept = Cached { sample: sample.clone(), arrived: now, origin, is_plain: false };
        self.entries.insert(sample.series.clone(), kept);
        true
    }

    /// As [`Self::update`], but only for a series that is marked as plain. Says whether it is.
    pub(crate) fn update_plain(
        &mut self,
        sample: &mut Sample,
        origin: Origin,
        now: Instant,
    ) -> bool {
        let Some(kept) = self.entries.get_mut(&sample.series).filter(|kept| kept.is_plain) else {
            return false;
        };
        self.has_apart |= origin == Origin::Apart;
        kept.update(sample, origin, now);
        true
    }

    pub(crate) fn mark_plain(&mut self, series: &Series) {
        self.entries.get_mut(series).into_iter().for_each(|kept| kept.is_plain = true);
    }

    pub(crate) fn forget_marks(&mut self) {
        self.entries.values_mut().for_each(|kept| kept.is_plain = false);
    }

    /// How long after this sample its series is missing.
    pub(crate) fn lifetime(&self, sample: &Sample) -> Duration {
        // A peer chooses the interval, and the result is added to an `Instant`.
        sample.interval.saturating_mul(self.timeout).min(Duration::from_secs(u32::MAX.into()))
    }

    /// Removes the series that have gone missing, and shows each to `missing`.
    pub fn expire(&mut self, now: Instant, mut missing: impl FnMut(&Cached)) {
        self.has_apart = false;
        self.entries.retain(|_, kept| {
            let alive = now.saturating_duration_since(kept.arrived)
                < kept.sample.interval.saturating_mul(self.timeout);
            if alive {
                self.has_apart |= kept.origin == Origin::Apart
            } else {
                missing(kept)
            }
            alive
        });
    }

    /// Forgets a series that has ended. `false` if another source has given it a value since.
    pub(crate) fn end(&mut self, series: &Arc<Series>) -> bool {
        let is_ours = self.get(series).is_none_or(|kept| Arc::ptr_eq(&kept.sample.series, series));
        if is_ours {
            self.entries.remove(series);
        }
        is_ours
    }

    pub fn get(&self, series: &Series) -> Option<&Cached> {
        self.entries.get(series)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Cached> {
        self.entries.values()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub(crate) fn kept_apart(&self) -> impl Iterator<Item = &Sample> {
        let candidates = self.iter().take(if self.has_apart { usize::MAX } else { 0 });
        candidates.filter(|kept| kept.origin == Origin::Apart).map(|kept| &kept.sample)
    }
}

fn fill_rates(sample: &mut Sample, previous: Option<&Sample>, elapsed: Option<Duration>) {
    let seconds = elapsed.as_ref().map_or(f64::NAN, Duration::as_secs_f64);
    let fractional = sample.series.is_fractional_total();
    let rate = |(index, (value, source)): (usize, (&Value, &DataSource))| {
        let previous = previous.and_then(|previous| previous.values.get(index)).copied();
        if !fractional {
            return source.bounded(value.rate(previous, seconds));
        }
        let change = value.as_f64() - previous.map_or(f64::NAN, Value::as_f64);
        if change >= 0.0 { change / seconds } else { f64::NAN }
    };
    sample.rates =
        sample.values.iter().zip(&sample.series.data_set.sources).enumerate().map(rate).collect();
}

#[cfg(test)]
mod tests {
    use pollard_model::{Identifier, Labels, Types};

    use super::*;

    const INTERVAL: Duration = Duration::from_secs(10);

    fn octets(seconds: u64, value: i64) -> Sample {
        let data_set = Types::default().get("if_rx_octets").unwrap().clone();
        let series = Series::collectd(
            Identifier::parse("h/p/if_rx_octets").unwrap(),
            Labels::default(),
            data_set,
        );
        Sample::new(
            Arc::new(series),
            Time::from_duration(Duration::from_secs(seconds)),
            INTERVAL,
            [Value::Derive(value)].into_iter().collect(),
        )
    }

    #[test]
    fn the_rate_is_unknown_at_first_after_a_reset_and_for_an_old_value() {
        let mut cache = Cache::default();
        let rates = [(10, 4_000_000), (20, 5_000_000), (30, 100), (25, 900), (40, 200)].map(
            |(seconds, value)| {
                let mut sample = octets(seconds, value);
                cache.update(&mut sample, Origin::Apart, Instant::now());
                Some(sample.rates[0]).filter(|rate| !rate.is_nan())
            },
        );
        assert_eq!(rates, [None, Some(100_000.0), None, None, Some(10.0)]);
    }

    #[test]
    fn a_step_of_the_clock_in_either_direction_leaves_an_inline_rate_right() {
        let mut cache = Cache::default();
        let start = Instant::now();
        let rates = [(5000, 0), (8610, 1), (1420, 2), (1430, 3)].map(|(seconds, cycle)| {
            let mut sample = octets(seconds, 100 * i64::from(cycle));
            cache.update(&mut sample, Origin::Inline, start + INTERVAL * cycle);
            sample.rates[0]
        });
        assert_eq!(rates[1..], [10.0; 3]);
    }

    #[test]
    fn a_series_expires_after_its_timeout() {
        let mut cache = Cache { timeout: 2, ..Cache::default() };
        let start = Instant::now();
        cache.update(&mut octets(10, 1), Origin::Apart, start);
        cache.expire(start + INTERVAL, |_| panic!("too early"));
        assert_eq!(cache.kept_apart().count(), 1);
        let mut missing = 0;
        cache.expire(start + INTERVAL * 2, |_| missing += 1);
        assert!(missing == 1 && cache.is_empty());
    }
}

//! The scale target. A counter is rebuilt from its scaled rate, and starts at zero.

use pollard_config::rules::Scale;
use pollard_model::{Sample, Time, Value};

use super::matches::is_chosen;

/// A whole number that grows by fractions.
#[derive(Clone, Copy, Default)]
pub(super) struct Accumulator {
    whole: i64,
    fraction: f64,
}

impl Accumulator {
    /// Adds `amount` unless it is unknown, and gives the total in the form of `like`.
    pub fn add(&mut self, amount: f64, like: Value) -> Value {
        if matches!(like, Value::Absolute(_)) {
            self.whole = 0;
        }
        if amount.is_finite() {
            self.fraction += amount;
            let whole = self.fraction.floor();
            self.fraction -= whole;
            // A fall would be read as a wrap-around, in all kinds but this one.
            let least = if matches!(like, Value::Derive(_)) { i64::MIN } else { 0 };
            self.whole = self.whole.wrapping_add((whole as i64).max(least));
        }
        Value::Derive(self.whole).to_kind(like.kind())
    }
}

/// What one scale target remembers of one series.
#[derive(Default)]
pub(super) struct Scaler {
    sources: Vec<ScaledCounter>,
    first_time: Option<Time>,
    last_time: Option<Time>,
}

/// One data source, if it is a counter.
#[derive(Clone, Copy, Default)]
struct ScaledCounter {
    /// The last value, as it was read.
    previous: Option<Value>,
    scaled: Accumulator,
}

/// Where in the pipeline a step runs.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    BeforeCache,
    AfterCache,
    /// Values come when they are scraped, not once an interval.
    Scrape,
}

impl Scaler {
    pub fn apply(&mut self, scale: &Scale, sample: &mut Sample, stage: Stage) {
        let factor = scale.factor.unwrap_or(1.0);
        let offset = scale.offset.unwrap_or(0.0);
        // collectd remembers a value in the cache, so before that it forgets a series' first.
        let forgets = stage == Stage::BeforeCache && self.first_time.is_none();
        let first = *self.first_time.get_or_insert(sample.time);
        let last = self.last_time.replace(sample.time).unwrap_or(sample.time);
        let since = |earlier| sample.time.since(earlier).unwrap_or_default().as_secs_f64();
        let seconds =
            if stage == Stage::Scrape { since(last) } else { sample.interval.as_secs_f64() };

        let sources = sample.series.data_set.sources.iter().zip(&mut sample.values).enumerate();
        for (index, (source, value)) in sources {
            if !is_chosen(&scale.data_sources, source) {
                continue;
            }
            *value = match *value {
                Value::Gauge(total) if sample.series.is_fractional_total() => {
                    Value::Gauge(total * factor + offset * since(first))
                }
                Value::Gauge(gauge) => Value::Gauge(gauge * factor + offset),
                count => {
                    self.sources.resize(self.sources.len().max(index + 1), Default::default());
                    let counter = &mut self.sources[index];
                    let rate = count.rate(counter.previous, seconds) * factor + offset;
                    let scaled = counter.scaled.add(rate * seconds, count);
                    counter.previous = Some(count);
                    if forgets {
                        *counter = ScaledCounter::default();
                    }
                    scaled
                }
            };
            // Before the cache the rates are the last value's, which has been scaled already.
            if let Some(rate) = sample.rates.get_mut(index).filter(|_| stage != Stage::BeforeCache)
            {
                *rate = *rate * factor + offset;
            }
        }
    }
}

//! The scale target. A running total is rebuilt from its scaled rate, and starts at zero.

use pollard_config::rules::Scale;
use pollard_model::{Sample, Time, Value};

use super::matches::is_chosen;

/// A whole number that grows by fractions.
#[derive(Clone, Copy, Default)]
pub(super) struct Total {
    whole: i64,
    fraction: f64,
}

impl Total {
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
    /// The last value and the total of each data source.
    sources: Vec<(Option<Value>, Total)>,
    /// The times of the first and of the last value.
    times: Option<(Time, Time)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    BeforeCache,
    AfterCache,
    /// Values come when they are scraped, not once an interval.
    Page,
}

impl Scaler {
    pub fn apply(&mut self, scale: &Scale, sample: &mut Sample, place: Place) {
        let factor = scale.factor.unwrap_or(1.0);
        let offset = scale.offset.unwrap_or(0.0);
        // collectd remembers a value in the cache, so before that it forgets a series' first.
        let forgets = place == Place::BeforeCache && self.times.is_none();
        let (first, last) = self.times.unwrap_or((sample.time, sample.time));
        self.times = Some((first, sample.time));
        let since = |earlier| sample.time.since(earlier).unwrap_or_default().as_secs_f64();
        let seconds =
            if place == Place::Page { since(last) } else { sample.interval.as_secs_f64() };

        let sources = sample.series.data_set.sources.iter().zip(&mut sample.values).enumerate();
        for (index, (_, value)) in sources.filter(|entry| is_chosen(&scale.data_sources, entry.1.0))
        {
            *value = match *value {
                Value::Gauge(total) if sample.series.is_fractional_total() => {
                    Value::Gauge(total * factor + offset * since(first))
                }
                Value::Gauge(level) => Value::Gauge(level * factor + offset),
                count => {
                    self.sources.resize(self.sources.len().max(index + 1), Default::default());
                    let (previous, total) = &mut self.sources[index];
                    let rate = count.rate(*previous, seconds) * factor + offset;
                    let scaled = total.add(rate * seconds, count);
                    (*previous, *total) =
                        if forgets { Default::default() } else { (Some(count), *total) };
                    scaled
                }
            };
            // Before the cache the rates are the last value's, which has been scaled already.
            if let Some(rate) = sample.rates.get_mut(index).filter(|_| place != Place::BeforeCache)
            {
                *rate = *rate * factor + offset;
            }
        }
    }
}

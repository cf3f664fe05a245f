//! The numbers of one series at one time.

use std::sync::Arc;
use std::time::Duration;

use smallvec::SmallVec;

use crate::{Series, Time, Value};

/// One value for each data source of a series.
pub type Values = SmallVec<[Value; 2]>;
/// One rate for each data source of a series.
pub type Rates = SmallVec<[f64; 2]>;

/// The values of a series at one time.
#[derive(Clone, Debug)]
pub struct Sample {
    pub series: Arc<Series>,
    pub time: Time,
    /// When the next sample is expected.
    pub interval: Duration,
    /// One for each data source.
    pub values: Values,
    /// Per second for totals, the level for gauges, NaN if unknown or out of the type's bounds.
    /// Empty until the sample has passed the cache.
    pub rates: Rates,
}

impl Sample {
    pub fn new(series: Arc<Series>, time: Time, interval: Duration, values: Values) -> Self {
        Self { series, time, interval, values, rates: Rates::new() }
    }

    /// The values with each total replaced by its rate, as `storeRates` asks.
    pub fn values_as_rates(&self) -> Values {
        let fractional = self.series.is_fractional_total();
        let value_or_rate = |(index, value): (usize, &Value)| match value {
            Value::Gauge(_) if !fractional => *value,
            _ => Value::Gauge(self.rates.get(index).copied().unwrap_or(f64::NAN)),
        };
        self.values.iter().enumerate().map(value_or_rate).collect()
    }
}

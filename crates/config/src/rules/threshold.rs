//! Bounds on a series' values.

use std::ops::RangeInclusive;

use schemars::JsonSchema;
use serde::Deserialize;

use super::Selector;
use crate::Problems;

/// Bounds on the value, or for a running total on its rate. The fields that select are exact
/// texts or /regex/.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Threshold {
    #[serde(flatten)]
    pub selector: Selector,
    /// The alert's name in Alertmanager, and the Event's reason, such as `DiskFull`.
    #[schemars(regex(pattern = "^[A-Za-z][A-Za-z0-9_]*$"), length(max = 100))]
    pub alert: Option<String>,
    /// The one data source to check. Without it, all.
    pub data_source: Option<String>,
    /// A value below this is a warning.
    pub warning_min: Option<f64>,
    /// A value above this is a warning.
    pub warning_max: Option<f64>,
    /// A value below this is a failure.
    pub failure_min: Option<f64>,
    /// A value above this is a failure.
    pub failure_max: Option<f64>,
    /// Makes the values between the bounds the bad ones.
    #[serde(default)]
    pub invert: bool,
    /// Takes each data source as a percentage of the sum of all.
    #[serde(default)]
    pub percentage: bool,
    /// Holds a notification back while a burst is short. As in collectd, it comes with bad value
    /// number `hits` + 2 in a row.
    #[serde(default)]
    pub hits: u32,
    /// How far a value must come back past a bound to end a warning or failure.
    #[serde(default)]
    #[schemars(range(min = 0))]
    pub hysteresis: f64,
    /// Notifies for every bad value, not only for the first.
    #[serde(default)]
    pub persist: bool,
    /// Notifies for every good value, not only for the first.
    #[serde(default, rename = "persistOK")]
    pub persist_ok: bool,
    /// Whether it is a failure when the series goes missing. Without it, yes, but for a pod's.
    pub interesting: Option<bool>,
}

impl Threshold {
    pub(super) fn check(&self, problems: &mut Problems) {
        let selector = &self.selector;
        if selector.type_name.is_none() && selector.name.is_none() {
            problems.add("set type, or name for a Prometheus metric");
        }
        let [warning_min, warning_max, failure_min, failure_max] = [
            ("warningMin", self.warning_min),
            ("warningMax", self.warning_max),
            ("failureMin", self.failure_min),
            ("failureMax", self.failure_max),
        ];
        let mut in_order = |low: (&str, Option<f64>), high: (&str, Option<f64>), so: &str| {
            if let ((field, Some(low)), (other, Some(high))) = (low, high)
                && low > high
            {
                problems.add_at(field, format!("{low} is above {other}, which is {high}, so {so}"));
            }
        };
        let empty = if self.invert { "no value is between them" } else { "no value is good" };
        in_order(warning_min, warning_max, empty);
        in_order(failure_min, failure_max, empty);
        if !self.invert {
            let hidden = "the failure would come before the warning";
            in_order(warning_max, failure_max, hidden);
            in_order(failure_min, warning_min, hidden);
            in_order(warning_min, failure_max, empty);
            in_order(failure_min, warning_max, empty);
        } else if let (Some(warning), Some(failure)) =
            (range(self.warning_min, self.warning_max), range(self.failure_min, self.failure_max))
            && warning != failure
            && failure.start() <= warning.start()
            && warning.end() <= failure.end()
        {
            problems.add_at("invert", "the failure range covers the whole warning range");
        }
        let ranges = [(self.warning_min, self.warning_max), (self.failure_min, self.failure_max)];
        let too_narrow = |(min, max)| 2.0 * self.hysteresis > max - min && min <= max;
        if !self.invert && ranges.iter().filter_map(|(min, max)| min.zip(*max)).any(too_narrow) {
            problems.add_at("hysteresis", "is over half the good range, so no alert could end");
        }
    }
}

fn range(min: Option<f64>, max: Option<f64>) -> Option<RangeInclusive<f64>> {
    min.or(max).map(|_| min.unwrap_or(f64::NEG_INFINITY)..=max.unwrap_or(f64::INFINITY))
}

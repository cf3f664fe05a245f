//! Options of the statsd listener.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::plugins::{PluginOptions, checks};

/// Takes statsd's counters, timers, gauges and sets over UDP, and reports them each interval.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Statsd {
    /// The address to listen on. `0.0.0.0` or `::` lets in anyone who can reach the node.
    pub host: String,
    /// The UDP port.
    #[schemars(range(min = 1))]
    pub port: u16,
    /// Forgets a counter that had no event in an interval.
    pub delete_counters: bool,
    /// Forgets a timer that had no event in an interval.
    pub delete_timers: bool,
    /// Forgets a gauge that had no event in an interval.
    pub delete_gauges: bool,
    /// Forgets a set that had no event in an interval.
    pub delete_sets: bool,
    /// Also each counter's change in the interval.
    pub counter_sum: bool,
    /// Also these percentiles of each timer. They are named by the nearest whole number.
    #[schemars(length(max = 16))]
    pub timer_percentiles: Vec<f64>,
    /// Also each timer's shortest time.
    pub timer_lower: bool,
    /// Also each timer's longest time.
    pub timer_upper: bool,
    /// Also the sum of each timer's times.
    pub timer_sum: bool,
    /// Also the number of each timer's events.
    pub timer_count: bool,
    /// Takes DogStatsD's lines too, and makes labels of their tags.
    pub tags: bool,
    /// Gives series the labels `namespace` and `pod` of the node's pod that has the sender's address.
    pub source_pod: bool,
    /// The most names that are kept, where each set of labels counts. Events for further ones are skipped and counted.
    #[schemars(range(min = 1, max = 1_000_000))]
    pub max_names: u32,
}

impl Default for Statsd {
    fn default() -> Self {
        Self {
            host: "127.0.0.1".into(),
            port: 8125,
            delete_counters: false,
            delete_timers: false,
            delete_gauges: false,
            delete_sets: false,
            counter_sum: false,
            timer_percentiles: Vec::new(),
            timer_lower: false,
            timer_upper: false,
            timer_sum: false,
            timer_count: false,
            tags: false,
            source_pod: false,
            max_names: 10_000,
        }
    }
}

impl PluginOptions for Statsd {
    const NAME: &'static str = "statsd";

    fn check(&self, problems: &mut Problems) {
        checks::percentiles("timerPercentiles", &self.timer_percentiles, problems);
        let names: Vec<_> =
            self.timer_percentiles.iter().map(|percent| format!("{percent:.0}")).collect();
        checks::distinct("timerPercentiles", names.iter().map(String::as_str), problems);
    }
}

//! How RRD files are made, written and removed.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::fields::{ByteSize, Period};

/// The layout of a new file. One that exists keeps its own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Archives {
    /// The step of new files, in whole seconds. By default each series' interval.
    pub step_size: Option<Period>,
    /// A longer time between two values is a gap. By default twice the interval.
    pub heart_beat: Option<Period>,
    /// The least rows in each archive of a new file.
    #[schemars(range(min = 1, max = 100_000))]
    pub rra_rows: u32,
    /// The times that a new file covers, each with an AVERAGE, a MIN and a MAX archive.
    #[schemars(length(min = 1, max = 32))]
    pub rra_timespans: Vec<Period>,
    /// The share of a row's steps that may be unknown; at least 0 and below 1.
    pub xff: f64,
}

impl Default for Archives {
    fn default() -> Self {
        let spans = [3600, 86_400, 604_800, 2_678_400, 31_622_400];
        Self {
            step_size: None,
            heart_beat: None,
            rra_rows: 1200,
            rra_timespans: spans.map(Period::secs).into(),
            xff: 0.1,
        }
    }
}

impl Archives {
    pub(super) fn check(&self, problems: &mut Problems) {
        let whole_seconds = |period: &Period, problems: &mut Problems| {
            if period.0.is_zero() || period.0.subsec_nanos() > 0 {
                problems.add("must be a whole number of seconds, and at least 1s");
            }
        };
        for (field, period) in [("stepSize", self.step_size), ("heartBeat", self.heart_beat)] {
            problems.at(field, |problems| period.map(|period| whole_seconds(&period, problems)));
        }
        problems.each("rraTimespans", &self.rra_timespans, whole_seconds);
        if !(0.0..1.0).contains(&self.xff) {
            problems.add_at("xff", "must be at least 0 and below 1");
        }
    }
}

/// What applies where the files are: on the node, or in the store.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Files {
    #[serde(flatten)]
    pub archives: Archives,
    /// How long values wait in memory and in the journal before their file is written. By default
    /// about 5m, or 0 with `dataDir`, where other programs may read the files.
    pub cache_timeout: Option<Period>,
    /// Each file's wait differs from `cacheTimeout` by up to this, which spreads the writes.
    pub random_timeout: Option<Period>,
    /// How often idle files are forgotten and the journal is begun anew; 1s or more.
    pub cache_flush: Period,
    /// The most files written each second; 0 for no limit.
    pub writes_per_second: f64,
    /// Waits for the disk, so that values survive a power loss too. By default only the store does.
    pub sync: Option<bool>,
    /// A file that has had no value for this long is removed; 0 for never.
    pub retention: Period,
    /// The most that the files may take; 0 for no limit. Ended series make room, or else new ones
    /// are refused. By default 2Gi on a node, 80% of a claim, and no limit with `dataDir`.
    pub max_size: Option<ByteSize>,
    /// Lets `retention` and `maxSize` remove files that Pollard did not make too.
    pub remove_existing: bool,
}

impl Default for Files {
    fn default() -> Self {
        Self {
            archives: Archives::default(),
            cache_timeout: None,
            random_timeout: None,
            cache_flush: Period::secs(900),
            writes_per_second: 0.0,
            sync: None,
            retention: Period::secs(30 * 86_400),
            max_size: None,
            remove_existing: false,
        }
    }
}

impl Files {
    pub(super) fn check(&self, problems: &mut Problems) {
        self.archives.check(problems);
        if self.random_timeout > self.cache_timeout {
            problems.add_at("randomTimeout", "needs a cacheTimeout that is at least as long");
        }
        if self.cache_flush < Period::secs(1) {
            problems.add_at("cacheFlush", "must be at least 1s");
        }
        if self.writes_per_second < 0.0 {
            problems.add_at("writesPerSecond", "must be at least 0");
        }
    }
}

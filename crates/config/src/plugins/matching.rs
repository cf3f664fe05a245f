//! How `tail` and `curl` turn text into numbers.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::checks;
use crate::Problems;
use crate::fields::Regex;

/// One series, made from the text that a regular expression finds.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LineMatch {
    /// Its first group is the number; the `Inc` kinds need none.
    pub regex: Regex,
    /// Leaves out text that this finds too.
    pub exclude_regex: Option<Regex>,
    /// How the numbers of an interval become one. Gauges but `gaugePersist` start anew in each.
    pub ds_type: DsType,
    /// A type with one data source.
    #[serde(rename = "type")]
    pub type_name: String,
    /// The type instance.
    #[serde(default)]
    pub instance: String,
    /// With `distribution`: the percentiles to report.
    #[serde(default)]
    #[schemars(length(max = 64))]
    pub percentiles: Vec<f64>,
    /// With `distribution`: ranges, for each of which the matches per second are reported.
    #[serde(default)]
    #[schemars(length(max = 64))]
    pub buckets: Vec<Bucket>,
    /// The type of those series, if not `bucket`.
    pub bucket_type: Option<String>,
}

impl LineMatch {
    pub(super) fn check(&self, problems: &mut Problems) {
        if self.regex.captures_len() < 2 && !self.ds_type.counts_lines() {
            problems.add_at("regex", "needs a group, in parentheses, around the number");
        }
        let has_shape = !(self.percentiles.is_empty() && self.buckets.is_empty());
        match self.ds_type {
            DsType::Distribution if has_shape => {}
            DsType::Distribution => problems.add("a distribution needs percentiles or buckets"),
            _ if has_shape => problems.add("percentiles and buckets need dsType: distribution"),
            _ => {}
        }
        if self.bucket_type.is_some() && self.buckets.is_empty() {
            problems.add_at("bucketType", "has no effect without buckets");
        }
        checks::percentiles("percentiles", &self.percentiles, problems);
        problems.each("buckets", &self.buckets, |bucket, problems| {
            if bucket.upper != 0.0 && bucket.upper <= bucket.lower {
                problems.add_at("upper", "must be above lower, or 0 for no bound");
            }
        });
    }
}

/// How the matches of an interval become a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum DsType {
    GaugeAverage,
    GaugeMin,
    GaugeMax,
    GaugeLast,
    GaugePersist,
    GaugeAdd,
    GaugeInc,
    CounterSet,
    CounterAdd,
    CounterInc,
    DeriveSet,
    DeriveAdd,
    DeriveInc,
    AbsoluteSet,
    Distribution,
}

impl DsType {
    pub fn counts_lines(self) -> bool {
        matches!(self, Self::GaugeInc | Self::CounterInc | Self::DeriveInc)
    }
}

/// The numbers above `lower`, up to and including `upper`.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Bucket {
    /// The bucket starts above this.
    #[schemars(range(min = 0))]
    pub lower: f64,
    /// 0 for no bound.
    #[schemars(range(min = 0))]
    pub upper: f64,
}

//! What a rule asks of a value.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{NoOptions, Patterns};
use crate::Problems;
use crate::fields::{Period, Regex};

/// A condition. Set exactly one.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum RuleMatch {
    /// Regular expressions, not anchored, on the identifier, the name and the labels.
    Regex(Box<RegexMatch>),
    /// The value, or for a running total its rate, is in a range.
    Value(ValueMatch),
    /// The value's time is far from this node's.
    Timediff(TimeDiff),
    /// The value has running totals, and all are zero.
    EmptyCounter(NoOptions),
    /// The host falls into one of these groups, by collectd's hash.
    Hashed(Vec<HashGroup>),
}

/// Regular expressions for a series' fields and labels.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct RegexMatch {
    #[serde(flatten)]
    pub patterns: Patterns<Regex>,
    /// Further expressions that must match, for a field that needs more than one.
    #[serde(default)]
    pub also: Vec<Patterns<Regex>>,
    /// Holds unless all the expressions match.
    #[serde(default)]
    pub invert: bool,
}

/// A range of values.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct ValueMatch {
    /// The smallest value in the range.
    pub min: Option<f64>,
    /// The largest value in the range.
    pub max: Option<f64>,
    /// Asks for values outside the range.
    pub invert: bool,
    /// The data sources to look at. Without it, all.
    pub data_sources: Vec<String>,
    /// Whether all the data sources must pass, or any.
    pub satisfy: Satisfy,
}

/// How many of the data sources must match.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Satisfy {
    #[default]
    All,
    Any,
}

/// How far a value's time is from now.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct TimeDiff {
    /// Holds for a value that is this far ahead, or further. Zero is no limit.
    pub future: Period,
    /// Holds for a value that is this far behind, or further. Zero is no limit.
    pub past: Period,
}

/// One share of the hosts, by a hash of their names.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct HashGroup {
    /// The group's number, from 0.
    #[serde(rename = "match")]
    pub group: u32,
    /// How many groups the hosts are divided into.
    #[schemars(range(min = 1))]
    pub total: u32,
}

impl RuleMatch {
    pub(super) fn check(&self, problems: &mut Problems) {
        match self {
            Self::Regex(regex) if regex.patterns.is_empty() && regex.also.is_empty() => {
                problems.add_at("regex", "name a field to match, such as plugin");
            }
            Self::Value(ValueMatch { min: None, max: None, .. }) => {
                problems.add_at("value", "set min, max or both");
            }
            Self::Value(ValueMatch { min: Some(min), max: Some(max), .. }) if min > max => {
                problems.at("value", |problems| {
                    problems.add_at("min", format!("{min} is above max, which is {max}"));
                });
            }
            Self::Timediff(limits) if limits.future.0.is_zero() && limits.past.0.is_zero() => {
                problems.add_at("timediff", "set future, past or both");
            }
            Self::Hashed(groups) if groups.is_empty() => {
                problems.add_at("hashed", "name a group, such as {match: 0, total: 2}");
            }
            Self::Hashed(groups) => problems.each("hashed", groups, |group, problems| {
                if group.group >= group.total {
                    problems.add_at("match", format!("must be below total, {}", group.total));
                }
            }),
            _ => {}
        }
    }
}

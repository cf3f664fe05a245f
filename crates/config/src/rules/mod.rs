//! RuleConfig.

mod aggregation;
mod chain;
pub(crate) mod jumps;
mod matches;
mod placeholders;
mod selector;
mod targets;
mod threshold;

pub use aggregation::{Aggregation, Function, Grouping};
pub use chain::{Chain, Rule};
pub use jumps::{MAX_DEPTH, MAX_STEPS};
pub use matches::{HashGroup, RegexMatch, RuleMatch, Satisfy, TimeDiff, ValueMatch};
pub use placeholders::expand;
use schemars::JsonSchema;
pub use selector::{Patterns, Selector};
use serde::{Deserialize, Serialize};
use serde_json::Value;
pub use targets::{Field, Jump, Notify, Replacement, Scale, Set, SeverityChoice, Target, Write};
pub use threshold::Threshold;

use crate::{Problems, unknown};

/// What happens to values between the inputs and the outputs. Of several RuleConfigs, the one
/// with the highest priority comes first.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct RuleSpec {
    /// Series to drop, from the outputs and from /metrics.
    #[schemars(length(max = 1000))]
    pub drop: Vec<Selector>,
    /// The only series to keep. The lists of all RuleConfigs add up.
    #[schemars(length(max = 1000))]
    pub keep: Vec<Selector>,
    /// Series to rename or relabel, after `drop` and `keep` and before the chains.
    #[schemars(length(max = 1000))]
    pub rename: Vec<Rename>,
    /// Lists of rules. Chains of one name in several RuleConfigs are one chain.
    #[schemars(length(max = 100))]
    pub chains: Vec<Chain>,
    /// Which of `chains` runs before the cache, and for scrapes. Without it, `PreCache`.
    pub pre_cache_chain: Option<String>,
    /// Which of `chains` runs after the cache. Without it, `PostCache`.
    pub post_cache_chain: Option<String>,
    /// Bounds whose crossing makes a notification. The most specific applies to a series.
    #[schemars(length(max = 1000))]
    pub thresholds: Vec<Threshold>,
    /// New series that sum up others.
    #[schemars(length(max = 100))]
    pub aggregations: Vec<Aggregation>,
    /// Whether notifications become Kubernetes Events. They do unless this is false.
    pub events: Option<bool>,
}

/// A change to the names or labels of some series.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Rename {
    /// The series to change.
    pub from: Selector,
    /// What to change.
    pub to: Set,
}

/// The options of a match or target that has none.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(extend("nullable" = true))]
pub struct NoOptions {}

impl RuleSpec {
    pub fn pre_cache_name(&self) -> &str {
        self.pre_cache_chain.as_deref().unwrap_or("PreCache")
    }

    pub fn post_cache_name(&self) -> &str {
        self.post_cache_chain.as_deref().unwrap_or("PostCache")
    }

    fn check(&self, problems: &mut Problems) {
        for (field, selectors) in [("drop", &self.drop), ("keep", &self.keep)] {
            problems.each(field, selectors, |selector, problems| {
                if selector.is_empty() {
                    problems.add("this selects every series; name a field, such as plugin");
                }
            });
        }
        problems.each("rename", &self.rename, |rename, problems| {
            problems.at("to", |problems| rename.to.check(problems));
        });
        let mut names = Vec::new();
        problems.each("chains", &self.chains, |chain, problems| {
            if names.contains(&chain.name) {
                problems.add_at("name", format!("the chain {:?} is defined twice", chain.name));
            }
            names.push(chain.name.clone());
            chain.check(problems);
        });
        for (field, name) in
            [("preCacheChain", &self.pre_cache_chain), ("postCacheChain", &self.post_cache_chain)]
        {
            if let Some(name) = name.as_ref().filter(|name| !names.contains(name)) {
                problems.add_at(field, unknown("chain", name, names.iter().map(String::as_str)));
            }
        }
        problems.each("thresholds", &self.thresholds, Threshold::check);
        problems.each("aggregations", &self.aggregations, Aggregation::check);
    }
}

pub(crate) fn check_spec(spec: &Value, problems: &mut Problems) {
    if let Some(spec) = problems.parse::<RuleSpec>(spec) {
        spec.check(problems);
        jumps::Jumps::of(&spec.chains).check(&spec, problems);
    }
}

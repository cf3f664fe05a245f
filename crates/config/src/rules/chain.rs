//! Chains and their rules.

use schemars::JsonSchema;
use serde::Deserialize;

use super::{RuleMatch, Target};
use crate::Problems;

/// Rules that are tried in order.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Chain {
    /// `PreCache` and `PostCache` run by themselves; others are jumped to.
    #[schemars(length(min = 1, max = 128))]
    pub name: String,
    /// Each rule whose matches all hold has its targets run.
    #[serde(default)]
    #[schemars(length(max = 1000))]
    pub rules: Vec<Rule>,
    /// Run for a value that reaches the chain's end. If the post-cache chain has no such list, a
    /// value that was neither stopped nor written is written everywhere.
    #[schemars(length(max = 100))]
    pub targets: Option<Vec<Target>>,
}

/// Targets that run for a value if all of the matches hold.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Rule {
    /// Shown by `pollard-agent once --explain`.
    #[schemars(length(max = 128))]
    pub name: Option<String>,
    /// All must hold. With none, the rule applies to every value.
    #[serde(default)]
    #[schemars(length(max = 100))]
    pub matches: Vec<RuleMatch>,
    /// Run in order.
    #[schemars(length(min = 1, max = 100))]
    pub targets: Vec<Target>,
}

impl Chain {
    pub(super) fn check(&self, problems: &mut Problems) {
        problems.each("rules", &self.rules, |rule, problems| {
            problems.each("matches", &rule.matches, RuleMatch::check);
        });
        self.each_target(problems, Target::check);
    }

    /// Visits every target, with the problems placed at it.
    pub(crate) fn each_target(
        &self,
        problems: &mut Problems,
        mut visit: impl FnMut(&Target, &mut Problems),
    ) {
        problems.each("rules", &self.rules, |rule, problems| {
            problems.each("targets", &rule.targets, &mut visit);
        });
        problems.each("targets", self.targets.as_deref().unwrap_or_default(), visit);
    }

    pub(crate) fn all_targets(&self) -> impl Iterator<Item = &Target> {
        self.rules.iter().flat_map(|rule| &rule.targets).chain(self.targets.iter().flatten())
    }
}

//! Several RuleConfigs side by side: their order, and the problems that only show there.

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::outputs::OutputOptions;
use crate::outputs::alerts::Alertmanager;
use crate::rules::jumps::{Jumps, add_at_jump};
use crate::rules::{Chain, RuleSpec, Target};
use crate::{Kind, Problem, Problems, Resource, unknown};

/// RuleConfigs with their names, in the order in which they apply: the highest priority first,
/// and at equal priority the name that sorts later.
#[derive(Debug, Default)]
pub struct RuleSet(pub Vec<(String, RuleSpec)>);

impl RuleSet {
    /// Resources of other kinds are left out.
    pub fn new<'a>(resources: impl IntoIterator<Item = &'a Resource>) -> Self {
        let mut rules: Vec<_> =
            resources.into_iter().filter(|resource| resource.kind == Kind::RuleConfig).collect();
        rules.sort_by_cached_key(|&resource| (resource.placement().priority, &resource.name));
        let parsed = |resource: &Resource| {
            Some((resource.name.clone(), RuleSpec::deserialize(&resource.spec).ok()?))
        };
        Self(rules.into_iter().rev().filter_map(parsed).collect())
    }

    pub fn specs(&self) -> impl Iterator<Item = &RuleSpec> {
        self.named_specs().map(|(_, spec)| spec)
    }

    /// Each spec, with the name of its RuleConfig.
    pub fn named_specs(&self) -> impl Iterator<Item = (&String, &RuleSpec)> {
        self.0.iter().map(|(name, spec)| (name, spec))
    }

    fn chains(&self) -> impl Iterator<Item = &Chain> {
        self.specs().flat_map(|spec| &spec.chains)
    }
}

/// What is wrong with the RuleConfigs among `resources` when all are seen together: an unknown
/// output or chain, a loop of jumps, or too many of them. Each problem comes with the name of the
/// RuleConfig that holds the field; a loop is reported for every jump in it.
///
/// Node selectors are not looked at. On a node that lacks an output or a chain, a write or a jump
/// to it does nothing.
pub fn check_together<'a>(
    resources: impl IntoIterator<Item = &'a Resource>,
) -> Vec<(String, Problem)> {
    let resources: Vec<_> = resources.into_iter().collect();
    let outputs: BTreeMap<_, _> = resources
        .iter()
        .filter(|resource| resource.kind == Kind::OutputConfig)
        .map(|output| (output.name.as_str(), output.spec.get(Alertmanager::NAME).is_none()))
        .collect();
    let rules = RuleSet::new(resources);
    let jumps = Jumps::of(rules.chains());
    let mut found = Vec::new();
    for (name, spec) in rules.named_specs() {
        let mut problems = Problems::default();
        problems.at("spec", |problems| {
            jumps.check(spec, problems);
            problems.each("chains", &spec.chains, |chain, problems| {
                chain.each_target(problems, |target, problems| {
                    check_names(target, &jumps, &outputs, problems);
                });
            });
        });
        found.extend(problems.into_vec().into_iter().map(|problem| (name.clone(), problem)));
    }
    found
}

/// `outputs` says of each whether it takes values.
fn check_names(
    target: &Target,
    jumps: &Jumps,
    outputs: &BTreeMap<&str, bool>,
    problems: &mut Problems,
) {
    match target {
        Target::Jump(jump) if !jumps.chains.contains_key(jump.chain.as_str()) => {
            add_at_jump(unknown("chain", &jump.chain, jumps.chains.keys().copied()), problems);
        }
        Target::Write(write) => problems.at("write", |problems| {
            problems.each("outputs", &write.outputs, |name, problems| {
                match outputs.get(name.as_str()) {
                    Some(true) => {}
                    Some(false) => problems.add(format!("{name:?} takes only notifications")),
                    None => problems.add(unknown("OutputConfig", name, outputs.keys().copied())),
                }
            });
        }),
        _ => {}
    }
}

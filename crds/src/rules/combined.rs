//! Several RuleConfigs side by side: their order, and the problems that only show there.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use super::{Alertmanager, Chain, RuleSpec, Target};
use crate::outputs::OutputOptions;
use crate::{Kind, Problem, Problems, Resource, unknown};

/// The most matches and targets that a chain may come to, with each jump written out.
pub const MAX_STEPS: usize = 10_000;
/// The most jumps within one another.
pub const MAX_DEPTH: usize = 32;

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
        self.0.iter().map(|entry| &entry.1)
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
    let jumps = Jumps::of(&rules);
    let mut found = Vec::new();
    for (name, spec) in &rules.0 {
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

pub(super) fn check_alone(spec: RuleSpec, problems: &mut Problems) {
    let rules = RuleSet(vec![(String::new(), spec)]);
    rules.specs().for_each(|spec| Jumps::of(&rules).check(spec, problems));
}

/// `outputs` says of each whether it takes values.
fn check_names(
    target: &Target,
    jumps: &Jumps,
    outputs: &BTreeMap<&str, bool>,
    problems: &mut Problems,
) {
    match target {
        Target::Jump(jump) if !jumps.0.contains_key(jump.chain.as_str()) => {
            add_at_jump(unknown("chain", &jump.chain, jumps.0.keys().copied()), problems);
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

fn add_at_jump(message: String, problems: &mut Problems) {
    problems.at("jump", |problems| problems.add_at("chain", message));
}

#[derive(Default)]
struct Outline<'a> {
    steps: usize,
    jumps: Vec<&'a str>,
}

/// Each chain's own size, and the chains that it jumps to.
struct Jumps<'a>(BTreeMap<&'a str, Outline<'a>>);

impl<'a> Jumps<'a> {
    fn of(rules: &'a RuleSet) -> Self {
        let mut chains = BTreeMap::<_, Outline>::new();
        for chain in rules.chains() {
            let outline = chains.entry(chain.name.as_str()).or_default();
            outline.steps += chain.rules.iter().map(|rule| rule.matches.len()).sum::<usize>();
            for target in chain.all_targets() {
                outline.steps += 1;
                if let Target::Jump(jump) = target {
                    outline.jumps.push(&jump.chain);
                }
            }
        }
        Self(chains)
    }

    fn check(&self, spec: &RuleSpec, problems: &mut Problems) {
        let mut looped = false;
        problems.each("chains", &spec.chains, |chain, problems| {
            let mut ways = BTreeMap::new();
            chain.each_target(problems, |target, problems| {
                if let Target::Jump(jump) = target
                    && let Some(way) = ways
                        .entry(jump.chain.clone())
                        .or_insert_with(|| self.way(&jump.chain, &chain.name))
                {
                    looped = true;
                    add_at_jump(
                        format!("the jumps make a loop: {} -> {way}", chain.name),
                        problems,
                    );
                }
            });
        });
        if !looped {
            problems.each("chains", &spec.chains, |chain, problems| {
                if let Err(excess) = self.walk(&chain.name, &mut Vec::new(), &mut 0) {
                    problems.add(excess);
                }
            });
        }
    }

    /// The names along a way of jumps, if there is one.
    fn way(&self, from: &str, to: &str) -> Option<String> {
        let mut open = vec![(from, from.to_owned())];
        let mut seen = BTreeSet::from([from]);
        while let Some((chain, way)) = open.pop() {
            if chain == to {
                return Some(way);
            }
            let next = self.0.get(chain).into_iter().flat_map(|outline| &outline.jumps);
            open.extend(
                next.filter(|next| seen.insert(next))
                    .map(|next| (*next, format!("{way} -> {next}"))),
            );
        }
        None
    }

    /// Follows every jump until a limit is passed. Another RuleConfig's loop is its own problem.
    fn walk(
        &self,
        chain: &str,
        within: &mut Vec<&'a str>,
        steps: &mut usize,
    ) -> Result<(), String> {
        let Some((name, outline)) =
            self.0.get_key_value(chain).filter(|_| !within.contains(&chain))
        else {
            return Ok(());
        };
        *steps += outline.steps;
        if *steps > MAX_STEPS {
            return Err(format!("with its jumps, it has over {MAX_STEPS} matches and targets"));
        }
        if within.len() > MAX_DEPTH {
            return Err(format!("its jumps go more than {MAX_DEPTH} chains deep"));
        }
        within.push(name);
        outline.jumps.iter().try_for_each(|next| self.walk(next, within, steps))?;
        within.pop();
        Ok(())
    }
}

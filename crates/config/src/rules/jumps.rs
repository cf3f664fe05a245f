//! Jumps between chains: loops, and the limits on their depth and size.

use std::collections::{BTreeMap, BTreeSet};

use super::{Chain, RuleSpec, Target};
use crate::Problems;

/// The most matches and targets that a chain may come to, with each jump written out.
pub const MAX_STEPS: usize = 10_000;
/// The most jumps within one another.
pub const MAX_DEPTH: usize = 32;

pub(crate) fn add_at_jump(message: String, problems: &mut Problems) {
    problems.at("jump", |problems| problems.add_at("chain", message));
}

/// One chain's own size, and the chains that it jumps to.
#[derive(Default)]
pub(crate) struct Outline<'a> {
    steps: usize,
    jumps: Vec<&'a str>,
}

/// The outline of each chain, by its name.
pub(crate) struct Jumps<'a> {
    pub chains: BTreeMap<&'a str, Outline<'a>>,
}

impl<'a> Jumps<'a> {
    pub fn of(all: impl IntoIterator<Item = &'a Chain>) -> Self {
        let mut chains = BTreeMap::<_, Outline>::new();
        for chain in all {
            let outline = chains.entry(chain.name.as_str()).or_default();
            outline.steps += chain.rules.iter().map(|rule| rule.matches.len()).sum::<usize>();
            for target in chain.all_targets() {
                outline.steps += 1;
                if let Target::Jump(jump) = target {
                    outline.jumps.push(&jump.chain);
                }
            }
        }
        Self { chains }
    }

    pub fn check(&self, spec: &RuleSpec, problems: &mut Problems) {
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
            let next = self.chains.get(chain).into_iter().flat_map(|outline| &outline.jumps);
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
            self.chains.get_key_value(chain).filter(|_| !within.contains(&chain))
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

//! The short forms and chains of all RuleConfigs as one list of steps, with each jump written out.
//! Every step leads forwards, so a value's way always ends.

use pollard_config::outputs::NamingChoice;
use pollard_config::rule_set::RuleSet;
use pollard_config::rules::{
    Chain, MAX_DEPTH, MAX_STEPS, Notify, RuleMatch, RuleSpec, Scale, Selector, Target, Write,
};
use pollard_model::Namings;
use tracing::warn;

use super::matches::Test;
use super::rewrite::Rewrite;

/// One instruction of a [`Program`].
pub(super) enum Step {
    /// Goes on at `otherwise` unless the test holds. `location` says where it was written.
    Rule {
        location: String,
        test: Test,
        otherwise: usize,
    },
    /// Leaves a chain, for the step of this number.
    Return(usize),
    Stop,
    Rewrite(Rewrite),
    Scale(Scale),
    /// For series of these namings only, or one reading would be reported once in each.
    Notify(Notify, Namings),
    Write(Write),
    /// Writes everywhere, unless something has been written since the cache.
    WriteRest,
    Cache,
}

/// All rules, as steps that are numbered by their positions.
#[derive(Default)]
pub(super) struct Program {
    pub steps: Vec<Step>,
}

impl Program {
    pub fn new(set: &RuleSet) -> Self {
        let mut compiler = Compiler { set, steps: Vec::new(), within: Vec::new(), jumps: 0 };
        compiler.short_forms();
        compiler.entry_chain(RuleSpec::pre_cache_name);
        compiler.steps.push(Step::Cache);
        if !compiler.entry_chain(RuleSpec::post_cache_name) {
            compiler.steps.push(Step::WriteRest);
        }
        Self { steps: compiler.steps }
    }

    pub fn has_steps_before_cache(&self) -> bool {
        !matches!(self.steps.first(), None | Some(Step::Cache))
    }

    /// The namings that its notifications are about.
    pub fn namings(&self) -> Namings {
        self.steps.iter().fold(Namings::NONE, |all, step| match step {
            Step::Notify(_, namings) => all | *namings,
            _ => all,
        })
    }
}

struct Compiler<'a> {
    set: &'a RuleSet,
    steps: Vec<Step>,
    /// The chains that are being written out, outermost first.
    within: Vec<&'a str>,
    jumps: usize,
}

impl<'a> Compiler<'a> {
    fn rule(&mut self, location: String, test: Test, body: impl FnOnce(&mut Self)) {
        let start = self.steps.len();
        self.steps.push(Step::Stop);
        body(self);
        self.steps[start] = Step::Rule { location, test, otherwise: self.steps.len() };
    }

    fn short_forms(&mut self) {
        let set = self.set;
        let stop = |compiler: &mut Self| compiler.steps.push(Step::Stop);
        for (name, spec) in set.named_specs() {
            for (index, selector) in spec.drop.iter().enumerate() {
                self.rule(format!("{name}: drop[{index}]"), Test::selects(selector), stop);
            }
        }
        let keep: Vec<Selector> = set.specs().flat_map(|spec| spec.keep.clone()).collect();
        if !keep.is_empty() {
            self.rule("not among the series to keep".into(), Test::NotKept(keep), stop);
        }
        for (name, spec) in set.named_specs() {
            for (index, rename) in spec.rename.iter().enumerate() {
                let set = Step::Rewrite(Rewrite::Set(rename.to.clone().into()));
                let location = format!("{name}: rename[{index}]");
                self.rule(location, Test::selects(&rename.from), |compiler| {
                    compiler.steps.push(set)
                });
            }
        }
    }

    /// Writes out the pre-cache or the post-cache chain, whatever each RuleConfig calls it.
    fn entry_chain(&mut self, name_in: fn(&RuleSpec) -> &str) -> bool {
        let set = self.set;
        self.chain(|chain| set.specs().any(|spec| name_in(spec) == chain.name), None)
    }

    /// Writes out the chains that are `wanted` as one, and says whether it has default targets.
    fn chain(&mut self, wanted: impl Fn(&Chain) -> bool, naming: Option<NamingChoice>) -> bool {
        let chains = self
            .set
            .named_specs()
            .flat_map(|(resource, spec)| spec.chains.iter().map(move |chain| (resource, chain)));
        let parts: Vec<_> = chains.filter(|(_, chain)| wanted(chain)).collect();
        let mut returns = Vec::new();
        for (resource, chain) in &parts {
            for (index, rule) in chain.rules.iter().enumerate() {
                let name = rule.name.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
                let location = format!("{resource}: {}.rules[{index}]{name}", chain.name);
                let naming = naming_asked_for(&rule.matches).or(naming);
                self.rule(location, Test::All(rule.matches.clone()), |compiler| {
                    compiler.targets(chain, &rule.targets, naming, &mut returns);
                });
            }
        }
        let defaults = parts
            .iter()
            .find_map(|&(resource, chain)| Some((resource, chain, chain.targets.as_ref()?)));
        if let Some((resource, chain, targets)) = defaults {
            let location = format!("{resource}: {}.targets", chain.name);
            self.rule(location, Test::All(Vec::new()), |compiler| {
                compiler.targets(chain, targets, naming, &mut returns);
            });
        }
        for index in returns {
            self.steps[index] = Step::Return(self.steps.len());
        }
        defaults.is_some()
    }

    fn targets(
        &mut self,
        chain: &'a Chain,
        targets: &'a [Target],
        naming: Option<NamingChoice>,
        returns: &mut Vec<usize>,
    ) {
        self.within.push(&chain.name);
        for target in targets {
            let step = match target {
                Target::Jump(jump) => {
                    self.jump(&jump.chain, naming);
                    continue;
                }
                Target::Return(_) => {
                    returns.push(self.steps.len());
                    Step::Return(usize::MAX)
                }
                Target::Stop(_) => Step::Stop,
                Target::Write(write) => Step::Write(write.clone()),
                Target::Set(set) => Step::Rewrite(Rewrite::Set(set.clone().into())),
                Target::Replace(entries) => Step::Rewrite(Rewrite::Replace(entries.clone())),
                Target::Scale(scale) => Step::Scale(scale.clone()),
                Target::Notification(notify) => {
                    Step::Notify(notify.clone(), naming.unwrap_or_default().namings())
                }
            };
            self.steps.push(step);
        }
        self.within.pop();
    }

    /// Loops and excess are refused before they get here, but a node may hold the last good
    /// version of one resource beside the newest of another.
    fn jump(&mut self, name: &str, naming: Option<NamingChoice>) {
        self.jumps += 1;
        let too_many = self.jumps.max(self.steps.len()) > 8 * MAX_STEPS;
        if too_many || self.within.len() > MAX_DEPTH || self.within.contains(&name) {
            return warn!("a jump to the chain {name:?} is left out: it loops, or goes too far");
        }
        self.chain(|chain| chain.name == name, naming);
    }
}

fn naming_asked_for(matches: &[RuleMatch]) -> Option<NamingChoice> {
    matches.iter().find_map(|test| match test {
        RuleMatch::Regex(regex) if !regex.invert => {
            let named = regex.patterns.name.as_ref().map(|_| NamingChoice::Prometheus);
            regex.patterns.naming.or(named)
        }
        _ => None,
    })
}

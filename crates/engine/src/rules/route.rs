//! What is left of the program once a series' identity has decided all that it can.

use std::collections::BTreeSet;
use std::sync::Arc;

use pollard_model::Series;

use super::aggregation::Aggregations;
use super::matches::Verdict;
use super::program::{Program, Step};
use super::scale::Scaler;
use super::selectors::Selectors;
use super::thresholds::Thresholds;

/// Renames that depend on values can combine in very many ways; past this, a route starts anew.
const MAX_BRANCHES: usize = 256;

/// Whose values a route is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reader {
    Outputs,
    /// As `Outputs`, for a result of an aggregation, which no aggregation reads again.
    Aggregate,
    /// The route ends at the cache, and has no effect but on the value.
    Scrape,
}

/// The thresholds and aggregations that get a series, by their positions.
pub(super) struct Watchers {
    pub thresholds: Box<[usize]>,
    pub aggregations: Box<[usize]>,
}

/// What a route adds to a step of the program.
pub(super) enum Action {
    /// Nothing: the step says it all.
    AsWritten,
    /// In place of any number of rewrites.
    Become(Arc<Series>),
    /// A rewrite that only some values reach. They go on along another branch, which is planned
    /// when it is first needed.
    Fork {
        series: Arc<Series>,
        onward_branch: Option<usize>,
    },
    Scale(Box<Scaler>),
    Write(Box<Watchers>),
}

/// A step of the program that a series still needs.
pub(super) struct PlannedStep {
    pub number: usize,
    pub action: Action,
}

/// Steps in the order of their numbers.
pub(super) type Branch = Vec<PlannedStep>;

/// The steps for one series.
#[derive(Default)]
pub(super) struct Route {
    /// The first starts at the program's start, and each other one at an [`Action::Fork`].
    pub branches: Vec<Branch>,
}

/// Reduces the program to the steps that one series needs.
#[derive(Clone, Copy)]
pub(super) struct Planner<'a> {
    pub program: &'a Program,
    pub thresholds: &'a Thresholds,
    pub aggregations: &'a Aggregations,
    pub selectors: &'a Selectors,
    pub reader: Reader,
}

impl Route {
    pub fn needs_planning(&self) -> bool {
        self.branches.is_empty() || self.branches.len() > MAX_BRANCHES
    }

    /// The series that its values have become.
    pub fn renamed(&self) -> impl Iterator<Item = &Arc<Series>> {
        self.branches.iter().flatten().filter_map(|step| match &step.action {
            Action::Become(series) | Action::Fork { series, .. } => Some(series),
            _ => None,
        })
    }

    /// Whether it does what would be done with no rules at all.
    pub fn is_plain(&self, program: &Program) -> bool {
        let Some([first, second]) = self.branches.first().map(Vec::as_slice) else { return false };
        if !matches!(second.action, Action::AsWritten) {
            return false;
        }
        match (&program.steps[first.number], &program.steps[second.number]) {
            (Step::Cache, Step::Write(write)) => write.goes_everywhere(),
            (Step::Cache, Step::WriteRest) => true,
            _ => false,
        }
    }
}

impl Planner<'_> {
    pub fn branch(&self, mut series: Arc<Series>, mut next: usize) -> Branch {
        let mut branch = Branch::new();
        // The steps that some values skip ahead to, because of an earlier step.
        let mut skip_ends = BTreeSet::new();
        let is_scrape = self.reader == Reader::Scrape;
        self.selectors.try_filters_on(&series);
        while let Some(step) = self.program.steps.get(next) {
            let here = next;
            skip_ends.remove(&here);
            let nearest_skip_end = skip_ends.first().copied().unwrap_or(usize::MAX);
            next += 1;
            let action = match step {
                Step::Rule { test, otherwise, .. } => {
                    match test.by_identity(&series, self.reader == Reader::Aggregate) {
                        Verdict::Always => continue,
                        Verdict::Never => {
                            next = *otherwise;
                            continue;
                        }
                        Verdict::ByValue => skip_ends.insert(*otherwise),
                    };
                    Action::AsWritten
                }
                Step::Return(to) if *to <= nearest_skip_end => {
                    next = *to;
                    continue;
                }
                Step::Return(to) => {
                    skip_ends.insert(*to);
                    next = nearest_skip_end;
                    Action::AsWritten
                }
                Step::Stop => {
                    next = nearest_skip_end;
                    Action::AsWritten
                }
                Step::Rewrite(rewrite) => match rewrite.apply(&series) {
                    None => continue,
                    Some(new) if skip_ends.is_empty() => {
                        series = new;
                        self.selectors.try_filters_on(&series);
                        branch.pop_if(|last| matches!(last.action, Action::Become(_)));
                        Action::Become(series.clone())
                    }
                    Some(new) => {
                        next = nearest_skip_end;
                        Action::Fork { series: new, onward_branch: None }
                    }
                },
                Step::Scale(_) => Action::Scale(Box::default()),
                Step::Cache if is_scrape => break,
                Step::Notify(..) | Step::Write(_) if is_scrape => continue,
                Step::Notify(_, namings) if !series.serves.intersects(*namings) => continue,
                Step::Cache | Step::Notify(..) => Action::AsWritten,
                Step::Write(write) if !write.goes_everywhere() => {
                    self.write(&series, write.thresholds, write.aggregations)
                }
                Step::Write(_) | Step::WriteRest => self.write(&series, true, true),
            };
            branch.push(PlannedStep { number: here, action });
        }
        branch.shrink_to_fit();
        branch
    }

    fn write(&self, series: &Series, to_thresholds: bool, to_aggregations: bool) -> Action {
        if to_thresholds || to_aggregations {
            self.selectors.try_readers_on(series);
        }
        let to_aggregations = to_aggregations && self.reader != Reader::Aggregate;
        let thresholds = if to_thresholds { self.thresholds.of(series) } else { Box::default() };
        let aggregations =
            if to_aggregations { self.aggregations.of(series) } else { Box::default() };
        if thresholds.is_empty() && aggregations.is_empty() {
            return Action::AsWritten;
        }
        Action::Write(Watchers { thresholds, aggregations }.into())
    }
}

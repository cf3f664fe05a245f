//! What is left of the program once a series' identity has decided all that it can.

use std::collections::BTreeSet;
use std::sync::Arc;

use pollard_model::Series;

use super::aggregation::Aggregations;
use super::matches::Verdict;
use super::program::{Program, Step};
use super::scale::Scaler;
use super::thresholds::Thresholds;

/// Renames that depend on values can combine in very many ways; past this, a route starts anew.
const MAX_LEGS: usize = 256;

/// Whose values a route is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reader {
    Outputs,
    /// As `Outputs`, for a result of an aggregation, which no aggregation reads again.
    Aggregate,
    /// The route ends at the cache, and has no effect but on the value.
    Page,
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
    /// A rewrite that only some values reach. They go on along another leg, made when first needed.
    Fork(Arc<Series>, Option<usize>),
    Scale(Box<Scaler>),
    Write(Box<Watchers>),
}

/// Steps by their numbers, in rising order.
pub(super) type Leg = Vec<(usize, Action)>;

/// The first leg starts at the program's start.
#[derive(Default)]
pub(super) struct Route(pub Vec<Leg>);

#[derive(Clone, Copy)]
pub(super) struct Planner<'a> {
    pub program: &'a Program,
    pub thresholds: &'a Thresholds,
    pub aggregations: &'a Aggregations,
    pub reader: Reader,
}

impl Route {
    pub fn needs_planning(&self) -> bool {
        self.0.is_empty() || self.0.len() > MAX_LEGS
    }

    /// Whether it does what would be done with no rules at all.
    pub fn is_plain(&self, program: &Program) -> bool {
        let Some([(cache, _), (write, Action::AsWritten)]) = self.0.first().map(Vec::as_slice)
        else {
            return false;
        };
        match (&program.steps[*cache], &program.steps[*write]) {
            (Step::Cache, Step::Write(write)) => write.goes_everywhere(),
            (Step::Cache, Step::WriteRest) => true,
            _ => false,
        }
    }
}

impl Planner<'_> {
    pub fn leg(&self, mut series: Arc<Series>, mut next: usize) -> Leg {
        // Where the values go on that an earlier step has let skip ahead.
        let mut leg = Leg::new();
        let mut landings = BTreeSet::new();
        let is_page = self.reader == Reader::Page;
        while let Some(step) = self.program.steps.get(next) {
            let here = next;
            landings.remove(&here);
            let landing = landings.first().copied().unwrap_or(usize::MAX);
            next += 1;
            let action = match step {
                Step::Rule { test, otherwise, .. } => {
                    match test.by_identity(&series, self.reader == Reader::Aggregate) {
                        Verdict::Always => continue,
                        Verdict::Never => {
                            next = *otherwise;
                            continue;
                        }
                        Verdict::ByValue => landings.insert(*otherwise),
                    };
                    Action::AsWritten
                }
                Step::Return(to) if *to <= landing => {
                    next = *to;
                    continue;
                }
                Step::Return(to) => {
                    landings.insert(*to);
                    next = landing;
                    Action::AsWritten
                }
                Step::Stop => {
                    next = landing;
                    Action::AsWritten
                }
                Step::Rewrite(rewrite) => match rewrite.apply(&series) {
                    None => continue,
                    Some(new) if landings.is_empty() => {
                        series = new;
                        leg.pop_if(|last| matches!(last.1, Action::Become(_)));
                        Action::Become(series.clone())
                    }
                    Some(new) => {
                        next = landing;
                        Action::Fork(new, None)
                    }
                },
                Step::Scale(_) => Action::Scale(Box::default()),
                Step::Cache if is_page => break,
                Step::Notify(..) | Step::Write(_) if is_page => continue,
                Step::Notify(_, namings) if !series.serves.intersects(*namings) => continue,
                Step::Cache | Step::Notify(..) => Action::AsWritten,
                Step::Write(write) if !write.goes_everywhere() => {
                    self.write(&series, write.thresholds, write.aggregations)
                }
                Step::Write(_) | Step::WriteRest => self.write(&series, true, true),
            };
            leg.push((here, action));
        }
        leg.shrink_to_fit();
        leg
    }

    fn write(&self, series: &Series, to_thresholds: bool, to_aggregations: bool) -> Action {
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

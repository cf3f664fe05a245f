//! Takes one value along its series' route.

use std::time::Instant;

use pollard_model::{Notification, Sample};

use super::program::Step;
use super::route::{Action, PlannedStep, Planner, Reader, Route};
use super::scale::Stage;
use super::{Rules, rewrite};
use crate::cache::{Cache, Origin};
use crate::outlet::Outlet;

/// The parts of the pipeline that rules read and write.
pub(crate) struct RuleContext<'a> {
    pub cache: &'a mut Cache,
    pub outlets: &'a mut [Outlet],
    pub notifications: &'a mut Vec<Notification>,
    pub origin: Origin,
    pub now: Instant,
}

/// Where on a route a value is.
struct Cursor<'a> {
    route: &'a mut Route,
    branch: usize,
    position: usize,
    stage: Stage,
}

impl<'a> Cursor<'a> {
    fn start(route: &'a mut Route, planner: Planner, sample: &Sample, stage: Stage) -> Self {
        if route.needs_planning() {
            route.branches = vec![planner.branch(sample.series.clone(), 0)];
        }
        Self { route, branch: 0, position: 0, stage }
    }

    /// Does the steps that concern only the value, and gives the next one of another kind.
    fn advance<'p>(
        &mut self,
        planner: Planner<'p>,
        sample: &mut Sample,
        cache: &Cache,
    ) -> Option<(&'p Step, &Action)> {
        loop {
            let branch_count = self.route.branches.len();
            let position = self.position;
            let branch = &mut self.route.branches[self.branch];
            let PlannedStep { number, action } = branch.get_mut(position)?;
            let step = &planner.program.steps[*number];
            self.position += 1;
            let skip_to = match (step, action) {
                (Step::Return(to), _) => *to,
                (Step::Rule { test, otherwise, .. }, _) => {
                    borrow_rates(sample, cache, self.stage);
                    if test.by_value(sample) {
                        continue;
                    }
                    *otherwise
                }
                (_, Action::Become(series)) => {
                    sample.series = series.clone();
                    continue;
                }
                (_, Action::Fork { series, onward_branch }) => {
                    sample.series = series.clone();
                    self.branch = *onward_branch.get_or_insert(branch_count);
                    self.position = 0;
                    if self.branch == branch_count {
                        let onward = planner.branch(series.clone(), *number + 1);
                        self.route.branches.push(onward);
                    }
                    continue;
                }
                (Step::Scale(scale), Action::Scale(scaler)) => {
                    scaler.apply(scale, sample, self.stage);
                    continue;
                }
                _ => return Some((step, &self.route.branches[self.branch][position].action)),
            };
            self.position +=
                branch[self.position..].iter().take_while(|next| next.number < skip_to).count();
        }
    }
}

/// Before the cache a value has no rates of its own. As in collectd, it takes those of the last
/// value; in a scrape, where there may be none, a gauge is its own rate.
fn borrow_rates(sample: &mut Sample, cache: &Cache, stage: Stage) {
    if stage != Stage::AfterCache {
        let last = cache.get(&sample.series).map(|last| last.sample.rates.clone());
        sample.rates = last.unwrap_or_default();
    }
    if stage == Stage::Scrape {
        sample.rates = sample.values_as_rates().iter().map(|value| value.as_f64()).collect();
    }
}

impl Rules {
    pub(super) fn follow_route(
        &mut self,
        mut sample: Sample,
        reader: Reader,
        context: &mut RuleContext,
    ) {
        let Self { program, routes, thresholds, aggregations, selectors, .. } = self;
        let route = routes.get_or_insert_with(&sample.series, Route::default);
        let planner = Planner { program, thresholds, aggregations, selectors, reader };
        let mut cursor = Cursor::start(route, planner, &sample, Stage::BeforeCache);
        let is_plain = reader == Reader::Outputs && cursor.route.is_plain(program);
        let mut is_written = false;
        let mut is_new = true;
        loop {
            let planner = Planner { program, thresholds, aggregations, selectors, reader };
            let stage = cursor.stage;
            let Some((step, action)) = cursor.advance(planner, &mut sample, context.cache) else {
                return;
            };
            let outputs = match step {
                Step::Cache => {
                    is_new = context.cache.update(&mut sample, context.origin, context.now);
                    if is_plain {
                        context.cache.mark_plain(&sample.series);
                    }
                    cursor.stage = Stage::AfterCache;
                    is_written = false;
                    continue;
                }
                Step::Notify(notify, _) => {
                    borrow_rates(&mut sample, context.cache, stage);
                    context.notifications.push(rewrite::notification(notify, &sample));
                    continue;
                }
                Step::Write(write) => (!write.goes_everywhere()).then_some(&write.outputs),
                Step::WriteRest if !is_written => None,
                _ => return,
            };
            is_written = true;
            borrow_rates(&mut sample, context.cache, stage);
            for outlet in context.outlets.iter_mut() {
                if outputs.is_none_or(|names| names.contains(&outlet.name)) {
                    outlet.write(&sample);
                }
            }
            if let Action::Write(watchers) = action
                && is_new
                && !sample.rates.is_empty()
            {
                let expires_at = context.now + context.cache.lifetime(&sample);
                context.notifications.extend(thresholds.check(
                    &watchers.thresholds,
                    &sample,
                    expires_at,
                ));
                aggregations.take(&watchers.aggregations, &sample, expires_at);
            }
        }
    }

    /// Applies the steps before the cache, and says whether the value is kept.
    pub(super) fn reaches_scrape(&mut self, sample: &mut Sample, cache: &Cache) -> bool {
        let Self { program, scrape_routes, thresholds, aggregations, selectors, .. } = self;
        let route = scrape_routes.get_or_insert_with(&sample.series, Route::default);
        let planner =
            Planner { program, thresholds, aggregations, selectors, reader: Reader::Scrape };
        // The only step of another kind on such a route is a stop.
        Cursor::start(route, planner, sample, Stage::Scrape)
            .advance(planner, sample, cache)
            .is_none()
    }
}

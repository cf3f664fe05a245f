//! Takes one value along its series' route.

use std::time::Instant;

use pollard_model::{Notification, Sample};

use super::program::Step;
use super::route::{Action, Planner, Reader, Route};
use super::scale::Place;
use super::{Rules, rewrite};
use crate::cache::{Cache, Origin};
use crate::outlet::Outlet;

/// The rest of the pipeline.
pub(crate) struct Surroundings<'a> {
    pub cache: &'a mut Cache,
    pub outlets: &'a mut [Outlet],
    pub notifications: &'a mut Vec<Notification>,
    pub origin: Origin,
    pub now: Instant,
}

/// Where on a route a value is.
struct Traveller<'a> {
    route: &'a mut Route,
    leg: usize,
    position: usize,
    place: Place,
}

impl<'a> Traveller<'a> {
    fn start(route: &'a mut Route, planner: Planner, sample: &Sample, place: Place) -> Self {
        if route.needs_planning() {
            route.0 = vec![planner.leg(sample.series.clone(), 0)];
        }
        Self { route, leg: 0, position: 0, place }
    }

    /// Does the steps that concern only the value, and gives the next one of another kind.
    fn advance<'p>(
        &mut self,
        planner: Planner<'p>,
        sample: &mut Sample,
        cache: &Cache,
    ) -> Option<(&'p Step, &Action)> {
        loop {
            let legs = self.route.0.len();
            let position = self.position;
            let leg = &mut self.route.0[self.leg];
            let (number, action) = leg.get_mut(position)?;
            let step = &planner.program.steps[*number];
            self.position += 1;
            let skip_to = match (step, action) {
                (Step::Return(to), _) => *to,
                (Step::Rule { test, otherwise, .. }, _) => {
                    borrow_rates(sample, cache, self.place);
                    if test.by_value(sample) {
                        continue;
                    }
                    *otherwise
                }
                (_, Action::Become(series)) => {
                    sample.series = series.clone();
                    continue;
                }
                (_, Action::Fork(series, onward)) => {
                    sample.series = series.clone();
                    (self.leg, self.position) = (*onward.get_or_insert(legs), 0);
                    if self.leg == legs {
                        let onward = planner.leg(series.clone(), *number + 1);
                        self.route.0.push(onward);
                    }
                    continue;
                }
                (Step::Scale(scale), Action::Scale(scaler)) => {
                    scaler.apply(scale, sample, self.place);
                    continue;
                }
                _ => return Some((step, &self.route.0[self.leg][position].1)),
            };
            self.position +=
                leg[self.position..].iter().take_while(|next| next.0 < skip_to).count();
        }
    }
}

/// Before the cache a value has no rates of its own. As in collectd, it takes those of the last
/// value; on a page, where there may be none, a level is its own.
fn borrow_rates(sample: &mut Sample, cache: &Cache, place: Place) {
    if place != Place::AfterCache {
        let last = cache.get(&sample.series).map(|last| last.sample.rates.clone());
        sample.rates = last.unwrap_or_default();
    }
    if place == Place::Page {
        sample.rates = sample.values_as_rates().iter().map(|value| value.as_f64()).collect();
    }
}

impl Rules {
    pub(super) fn travel(&mut self, mut sample: Sample, reader: Reader, around: &mut Surroundings) {
        let Self { program, routes, thresholds, aggregations, .. } = self;
        let route = routes.get_or_insert_with(&sample.series, Route::default);
        let planner = Planner { program, thresholds, aggregations, reader };
        let mut traveller = Traveller::start(route, planner, &sample, Place::BeforeCache);
        let is_plain = reader == Reader::Outputs && traveller.route.is_plain(program);
        let mut is_written = false;
        let mut is_new = true;
        loop {
            let planner = Planner { program, thresholds, aggregations, reader };
            let place = traveller.place;
            let Some((step, action)) = traveller.advance(planner, &mut sample, around.cache) else {
                return;
            };
            let outputs = match step {
                Step::Cache => {
                    is_new = around.cache.update(&mut sample, around.origin, around.now);
                    if is_plain {
                        around.cache.mark_plain(&sample.series);
                    }
                    (traveller.place, is_written) = (Place::AfterCache, false);
                    continue;
                }
                Step::Notify(notify, _) => {
                    borrow_rates(&mut sample, around.cache, place);
                    around.notifications.push(rewrite::notification(notify, &sample));
                    continue;
                }
                Step::Write(write) => (!write.goes_everywhere()).then_some(&write.outputs),
                Step::WriteRest if !is_written => None,
                _ => return,
            };
            is_written = true;
            borrow_rates(&mut sample, around.cache, place);
            for outlet in around.outlets.iter_mut() {
                if outputs.is_none_or(|names| names.contains(&outlet.name)) {
                    outlet.write(&sample);
                }
            }
            if let Action::Write(watchers) = action
                && is_new
                && !sample.rates.is_empty()
            {
                let until = around.now + around.cache.lifetime(&sample);
                around.notifications.extend(thresholds.check(&watchers.thresholds, &sample, until));
                aggregations.take(&watchers.aggregations, &sample, until);
            }
        }
    }

    pub(super) fn reaches_page(&mut self, sample: &mut Sample, cache: &Cache) -> bool {
        let Self { program, page_routes, thresholds, aggregations, .. } = self;
        let route = page_routes.get_or_insert_with(&sample.series, Route::default);
        let planner = Planner { program, thresholds, aggregations, reader: Reader::Page };
        // The only step of another kind on such a route is a stop.
        Traveller::start(route, planner, sample, Place::Page)
            .advance(planner, sample, cache)
            .is_none()
    }
}

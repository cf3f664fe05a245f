//! What RuleConfigs ask for: chains, thresholds and aggregations. docs/rules.md is the guide.
//!
//! All chains are written out into one [`Program`]. The first value of a series reduces that to a
//! [`Route`]: the steps that its identity does not already decide.

mod aggregation;
mod dispatch;
mod explain;
mod matches;
mod program;
mod rewrite;
mod route;
mod scale;
mod selectors;
mod thresholds;

use std::sync::Arc;
use std::time::{Duration, Instant};

use aggregation::Aggregations;
pub(crate) use dispatch::RuleContext;
pub use explain::explain;
use pollard_config::Resource;
use pollard_config::rule_set::RuleSet;
use pollard_model::{Namings, Notification, Sample, Series, SeriesMap};
use program::Program;
use route::{Planner, Reader, Route};
use selectors::Selectors;
pub use thresholds::ALERT;
use thresholds::Thresholds;

use crate::cache::Cache;
use crate::schedule::next_tick;

/// The rules in force, and what they know about each series.
#[derive(Default)]
pub(crate) struct Rules {
    resources: Vec<Resource>,
    program: Program,
    routes: SeriesMap<Route>,
    /// Apart from `routes`, so that a scrape changes nothing that the outputs get.
    scrape_routes: SeriesMap<Route>,
    pub thresholds: Thresholds,
    aggregations: Aggregations,
    pub selectors: Selectors,
    interval: Duration,
    aggregate_at: Option<Instant>,
    wanted: Namings,
    pub without_events: bool,
}

impl Rules {
    /// Says whether the rules have changed. An alert that loses its threshold is resolved, by an
    /// entry in `notifications`.
    pub fn configure(
        &mut self,
        resources: &[Resource],
        interval: Duration,
        notifications: &mut Vec<Notification>,
    ) -> bool {
        self.interval = interval;
        self.aggregate_at = None;
        if self.resources == resources {
            self.selectors.forget_matches();
            return false;
        }
        let set = RuleSet::new(resources);
        self.resources = resources.to_vec();
        self.program = Program::new(&set);
        self.selectors = Selectors::of(&set);
        self.routes.clear();
        self.scrape_routes.clear();
        self.thresholds.configure(&set, notifications);
        self.aggregations.configure(&set);
        self.wanted =
            self.program.namings() | self.thresholds.namings() | self.aggregations.namings();
        self.without_events = set.specs().find_map(|spec| spec.events) == Some(false);
        true
    }

    pub fn is_empty(&self) -> bool {
        self.resources.is_empty()
    }

    /// The namings that must be read each interval even if no output asks for them.
    pub fn wanted(&self) -> Namings {
        self.wanted
    }

    /// Takes a value from an input through the rules and the cache to the outputs.
    pub fn dispatch(&mut self, sample: Sample, context: &mut RuleContext) {
        self.follow_route(sample, Reader::Outputs, context);
    }

    /// An input's series, and those that rules have made of it.
    pub fn identities_of(&self, series: &Arc<Series>) -> impl Iterator<Item = Arc<Series>> {
        let renamed = self.routes.get(series).into_iter().flat_map(Route::renamed);
        renamed.cloned().chain([series.clone()])
    }

    pub fn end_series(&mut self, series: &Series) {
        self.aggregations.forget(series);
    }

    /// Tries the selectors on the series whose routes are planned already, and on these.
    pub fn try_selectors_again(&self, more: &[Arc<Series>]) {
        let Self { program, thresholds, aggregations, selectors, .. } = self;
        let written = self.routes.series().chain(more.iter().cloned());
        let written = written.map(|series| (series, Reader::Outputs));
        let scraped = self.scrape_routes.series().map(|series| (series, Reader::Scrape));
        for (series, reader) in written.chain(scraped) {
            if selectors.unmatched().next().is_none() {
                return;
            }
            Planner { program, thresholds, aggregations, selectors, reader }.branch(series, 0);
        }
    }

    /// Applies the rules before the cache to what a scrape has just read.
    pub fn filter_page(&mut self, samples: &mut Vec<Sample>, cache: &Cache) {
        if self.program.has_steps_before_cache() {
            samples.retain_mut(|sample| self.reaches_scrape(sample, cache));
        }
    }

    /// Reports the series that have gone missing, and makes the aggregates once an interval.
    pub fn end_cycle(&mut self, context: &mut RuleContext) {
        self.thresholds.expire(context.now, context.notifications);
        if self.aggregate_at.is_none_or(|due| due <= context.now) {
            self.aggregate(context);
        }
    }

    pub fn aggregate(&mut self, context: &mut RuleContext) {
        self.aggregate_at = Some(next_tick(context.now, self.interval));
        for result in self.aggregations.results(context.now, self.interval) {
            self.follow_route(result, Reader::Aggregate, context);
        }
    }
}

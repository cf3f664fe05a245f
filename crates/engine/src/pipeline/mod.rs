//! The way of a sample from an input, through the rules and the cache, to the outputs.

mod demand;
mod events;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Instant;

pub use demand::Demand;
pub use events::{DueEvent, EventBudget};
use pollard_config::NodeConfig;
use pollard_config::outputs::OutputOptions;
use pollard_config::outputs::alerts::Alertmanager;
use pollard_config::rules::Threshold;
use pollard_config::series_selectors::SelectorPlace;
use pollard_model::{
    DataSet, Identifier, Kind, Labels, Naming, Namings, Notification, Sample, Series, Severity,
};
use tracing::{info, warn};

use crate::cache::{Cache, Origin};
use crate::emit::Target;
use crate::outlet::Outlet;
use crate::rules::{ALERT, RuleContext, Rules};
use crate::shaping::OutputEntries;

/// Hears every notification, until it answers `false`.
pub type Watcher = Box<dyn FnMut(&Notification) -> bool + Send>;

/// The cache, the rules and the running outputs.
#[derive(Default)]
pub struct Pipeline {
    pub cache: Cache,
    pub outlets: Vec<Outlet>,
    pub demand: Demand,
    pub watchers: Vec<Watcher>,
    pub(crate) rules: Rules,
    /// `None` outside a cluster.
    pub events: Option<EventBudget>,
    /// Whether the outputs have yet to hear which alerts are firing.
    alerts_have_changed: bool,
}

impl Pipeline {
    /// Called at each reload, once the outlets are those of `config`.
    pub fn configure(&mut self, config: &NodeConfig) {
        self.cache.timeout = config.globals.timeout;
        self.alerts_have_changed = true;
        for (outlet, output) in self.outlets.iter_mut().zip(&config.outputs) {
            if !outlet.namings().is_empty() {
                outlet.entries = OutputEntries::of(output);
            }
        }
        let mut ended = Vec::new();
        if self.rules.configure(&config.rules, config.globals.interval.0, &mut ended) {
            self.cache.forget_marks();
        }
        ended.iter().for_each(|notification| self.notify(notification));
    }

    /// The namings that must be read each interval. With none, the kernel is read only for scrapes.
    pub fn wanted(&self) -> Namings {
        let outlets = self.outlets.iter().filter(|outlet| outlet.kind != Alertmanager::NAME);
        let own = self.demand.wanted() | self.rules.wanted();
        outlets.fold(own, |wanted, outlet| wanted | outlet.namings())
    }

    /// Takes the samples out of `samples`. Call [`Self::end_batch`] after the last of a batch.
    pub fn dispatch(&mut self, samples: &mut Vec<Sample>, origin: Origin) {
        let now = Instant::now();
        let has_rules = !self.rules.is_empty();
        for mut sample in samples.drain(..) {
            if !has_rules {
                self.cache.update(&mut sample, origin, now);
            } else if !self.cache.update_plain(&mut sample, origin, now) {
                self.with_rules(origin, now, |rules, around| rules.dispatch(sample, around));
                continue;
            }
            for outlet in &mut self.outlets {
                outlet.write(&sample);
            }
        }
    }

    fn with_rules(
        &mut self,
        origin: Origin,
        now: Instant,
        run: impl FnOnce(&mut Rules, &mut RuleContext),
    ) {
        let Self { cache, outlets, rules, .. } = &mut *self;
        let mut notifications = Vec::new();
        run(
            rules,
            &mut RuleContext { cache, outlets, notifications: &mut notifications, origin, now },
        );
        notifications.iter().for_each(|notification| self.notify(notification));
    }

    /// Takes series that their input no longer has out of scrapes and sums, and tells the outputs.
    pub(crate) fn end_series(&mut self, ended: &[Arc<Series>]) {
        let identities = Vec::from_iter(ended.iter().flat_map(|it| self.rules.identities_of(it)));
        for series in identities {
            if self.cache.end(&series) {
                self.rules.end_series(&series);
                self.outlets.iter_mut().for_each(|outlet| outlet.end_series(&series));
            }
        }
        self.end_batch();
    }

    /// The same, for all series of an input that stands alone and has been removed.
    pub(crate) fn end_input(&mut self, target: &Target, ended: &[Arc<Series>]) {
        self.end_series(ended);
        // An input that is not a pod's may go on at another node, so nothing is missing.
        if target.labels.is_empty() {
            let identities =
                Vec::from_iter(ended.iter().flat_map(|it| self.rules.identities_of(it)));
            for series in identities {
                self.rules.thresholds.forget(&series).inspect(|resolved| self.notify(resolved));
            }
        }
    }

    /// The selectors that no series has met since the last reload.
    pub fn unmatched(&self) -> Vec<SelectorPlace> {
        let of_outputs = self.outlets.iter().flat_map(|outlet| outlet.entries.unmatched());
        self.rules.selectors.unmatched().chain(of_outputs).cloned().collect()
    }

    /// A series is tried on the selectors only when it is new. This tries those that are older
    /// than the reload at `since`, or have had no value since then.
    pub fn try_selectors_on_old_series(&mut self, since: Instant) {
        let slow = self.cache.iter().filter(|kept| kept.arrived < since);
        let slow = Vec::from_iter(slow.map(|kept| kept.sample.series.clone()));
        self.rules.try_selectors_again(&slow);
        self.outlets.iter_mut().for_each(|outlet| outlet.try_entries_again(&slow));
    }

    pub fn end_batch(&mut self) {
        if std::mem::take(&mut self.alerts_have_changed) {
            let is_firing = self.rules.thresholds.named_alerts();
            self.outlets.iter_mut().for_each(|outlet| outlet.output.set_alerts(&is_firing));
        }
        self.outlets.iter_mut().for_each(|outlet| outlet.output.end_batch());
    }

    /// Called once an interval, and after each cycle of the inline inputs.
    pub fn end_cycle(&mut self, now: Instant) {
        if !self.rules.is_empty() {
            self.with_rules(Origin::Apart, now, Rules::end_cycle);
        }
        self.cache.expire(now, |_| {});
        self.end_batch();
    }

    /// Makes the aggregates without waiting for their interval.
    pub fn aggregate(&mut self) {
        self.with_rules(Origin::Apart, Instant::now(), Rules::aggregate);
    }

    pub fn notify(&mut self, notification: &Notification) {
        let Notification { id, message, severity, .. } = notification;
        self.alerts_have_changed |= notification.meta.iter().any(|(name, _)| name == ALERT);
        // A peer's text must not pass for further lines of the log.
        let line = || format!("{} {id}: {message}", severity.name()).replace(char::is_control, " ");
        match severity {
            Severity::Okay => info!("{}", line()),
            _ => warn!("{}", line()),
        }
        self.outlets.iter_mut().for_each(|outlet| outlet.output.notify(notification));
        self.watchers.retain_mut(|watcher| watcher(notification));
        if let Some(events) = self.events.as_mut().filter(|_| !self.rules.without_events) {
            events.take(notification, Instant::now());
        }
    }

    /// Tells one output again of every alert that stands.
    pub fn repeat_alerts(&mut self, output: &str) {
        for outlet in self.outlets.iter_mut().filter(|outlet| outlet.name == output) {
            self.rules.thresholds.standing().for_each(|alert| outlet.output.notify(alert));
        }
    }

    /// The threshold in force for a series, whether or not it has had a value; of several, the
    /// first.
    pub fn threshold_for(&self, id: &Identifier) -> Option<&Threshold> {
        let unseen = Series::collectd(id.clone(), Labels::default(), DataSet::plain(Kind::Gauge));
        let mut known = self.cache.iter().map(|kept| &*kept.sample.series);
        self.rules.thresholds.first_of(known.find(|series| series.id() == id).unwrap_or(&unseen))
    }

    /// Applies the rules to what a scrape has just read, and adds the last values of the inputs
    /// that it cannot ask.
    pub fn complete_page(&mut self, naming: Naming, samples: &mut Vec<Sample>) {
        self.rules.filter_page(samples, &self.cache);
        samples.extend(
            self.cache.kept_apart().filter(|sample| sample.series.serves.contains(naming)).cloned(),
        );
    }
}

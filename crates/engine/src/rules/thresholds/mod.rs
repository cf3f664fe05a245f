//! Which thresholds apply to a series, and what has been said about each series so far.

mod judge;
mod message;

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use judge::judge;
pub use message::ALERT;
use pollard_config::fields::Match;
use pollard_config::rule_set::RuleSet;
use pollard_config::rules::{Selector, Threshold};
use pollard_config::unknown;
use pollard_model::{Namings, Notification, Sample, Series, Severity, Time};
use tracing::warn;

use super::matches::reads;

/// How long, and for how many series, the alert about a missing one stands.
const MISSING_FOR: Duration = Duration::from_secs(86_400);
const MAX_MISSING: usize = 10_000;

pub(super) struct Placed {
    pub resource: String,
    pub index: usize,
    pub threshold: Threshold,
}

impl Placed {
    /// A type may be the user's own, so this shows only on the node.
    fn warn_of_unknown_source(&self, series: &Series) {
        let sources = || series.data_set.sources.iter().map(|source| &*source.name);
        if let Some(name) = self.threshold.data_source.as_deref()
            && !sources().any(|source| source == name)
        {
            let Self { resource, index, .. } = self;
            let id = series.id().to_string();
            let problem = unknown("data source", name, sources());
            warn!("RuleConfig/{resource}: thresholds[{index}] cannot check {id:?}: {problem}");
        }
    }
}

struct Watch {
    /// `None` until the first notification, and again once the series is missing.
    reported: Option<Severity>,
    hits: u32,
    /// The warning or failure that has not ended.
    standing: Option<Box<Notification>>,
    last_value: Time,
    until: Instant,
    is_missing: bool,
}

#[derive(Default)]
pub(crate) struct Thresholds {
    pub(super) all: Vec<Placed>,
    /// By identity, so that they outlast a reload.
    watches: HashMap<Arc<Series>, Watch>,
}

impl Thresholds {
    pub(super) fn configure(&mut self, set: &RuleSet, notifications: &mut Vec<Notification>) {
        self.all.clear();
        for (resource, spec) in &set.0 {
            self.all.extend(
                spec.thresholds.iter().cloned().enumerate().map(|(index, threshold)| Placed {
                    resource: resource.clone(),
                    index,
                    threshold,
                }),
            );
        }
        let unwatched = self.watches.extract_if(|series, _| applying(&self.all, series).is_empty());
        let alerts = unwatched.filter_map(|(_, watch)| watch.standing);
        notifications
            .extend(alerts.map(|alert| message::over(*alert, "has no threshold any more")));
    }

    pub(super) fn namings(&self) -> Namings {
        let read = self.all.iter().map(|placed| placed.threshold.selector.naming_read().namings());
        read.fold(Namings::NONE, |all, namings| all | namings)
    }

    /// The positions of those that apply.
    pub(super) fn of(&self, series: &Series) -> Box<[usize]> {
        applying(&self.all, series)
    }

    pub fn first_of(&self, series: &Series) -> Option<&Threshold> {
        self.of(series).first().map(|position| &self.all[*position].threshold)
    }

    pub fn standing(&self) -> impl Iterator<Item = &Notification> {
        self.watches.values().filter_map(|watch| watch.standing.as_deref())
    }

    /// The series is missing if no other value has come by `until`.
    pub(super) fn check(
        &mut self,
        positions: &[usize],
        sample: &Sample,
        until: Instant,
    ) -> Option<Notification> {
        positions.first()?;
        let watch = self.watches.entry(sample.series.clone()).or_insert_with(|| {
            positions.iter().for_each(|at| self.all[*at].warn_of_unknown_source(&sample.series));
            let last_value = sample.time;
            Watch { reported: None, hits: 0, standing: None, last_value, until, is_missing: false }
        });
        (watch.last_value, watch.until, watch.is_missing) = (sample.time, until, false);
        let thresholds = positions.iter().map(|position| &self.all[*position].threshold);
        let finding = judge(thresholds, sample, watch.reported)?;
        let threshold = finding.threshold;
        let is_okay = finding.severity == Severity::Okay;

        // collectd counts good values as hits too where they are all to be reported.
        if threshold.hits > 0 && watch.hits <= threshold.hits && (!is_okay || threshold.persist_ok)
        {
            watch.hits += 1;
            return None;
        }
        watch.hits = 0;
        let repeats = if is_okay { threshold.persist_ok } else { threshold.persist };
        if watch.reported.replace(finding.severity) == Some(finding.severity) && !repeats {
            return None;
        }
        let notification = message::found(&finding, sample);
        watch.standing = (!is_okay).then(|| notification.clone().into());
        Some(notification)
    }

    pub(super) fn expire(&mut self, now: Instant, notifications: &mut Vec<Notification>) {
        let mut overdue: Vec<_> = self.watches.extract_if(|_, watch| watch.until <= now).collect();
        overdue.retain(|(_, watch)| !watch.is_missing);
        if overdue.is_empty() {
            return;
        }
        overdue.sort_by_cached_key(|(series, _)| series.id().to_string());
        let mut missing = self.watches.values().filter(|watch| watch.is_missing).count();
        for (series, watch) in overdue {
            let Some(threshold) = self.first_of(&series) else { continue };
            match threshold.interesting {
                Some(false) => {}
                // Pods come and go.
                None if series.labels().get("pod").is_some() => {
                    notifications.extend(watch.standing.map(|it| message::over(*it, "has ended")));
                }
                _ => {
                    let alert = message::missing(threshold, &series, watch.last_value);
                    notifications.push(alert.clone());
                    missing += 1;
                    if missing <= MAX_MISSING {
                        let standing = Some(alert.into());
                        let until = now + MISSING_FOR;
                        let watch = Watch {
                            reported: None,
                            hits: 0,
                            standing,
                            until,
                            is_missing: true,
                            ..watch
                        };
                        self.watches.insert(series, watch);
                    }
                }
            }
        }
    }
}

/// The most specific ones. Where several RuleConfigs have such for one data source, the first wins.
fn applying(all: &[Placed], series: &Series) -> Box<[usize]> {
    let rank = |position: &usize| specificity(&all[*position].threshold.selector);
    let mut found: Vec<_> = (0..all.len())
        .filter(|position| reads(&all[*position].threshold.selector, series))
        .collect();
    let best = found.iter().map(rank).max();
    found.retain(|position| Some(rank(position)) == best);
    let is_in_force = |position: &usize| {
        let own = &all[*position];
        let mut rivals = found.iter().map(|other| &all[*other]);
        let first = rivals.find(|other| other.threshold.data_source == own.threshold.data_source);
        first.is_some_and(|first| first.resource == own.resource)
    };
    found.iter().copied().filter(is_in_force).collect()
}

/// Labels count most, and then the fields in collectd's order; a text counts more than a regex.
fn specificity(selector: &Selector) -> [usize; 7] {
    let weight = |pattern: Option<&Match>| match pattern {
        None => 0,
        Some(Match::Regex(_)) => 1,
        Some(Match::Exact(_)) => 2,
    };
    let labels = selector.labels.values().map(|pattern| 2 + weight(Some(pattern))).sum();
    let [host, plugin, plugin_instance, type_name, type_instance] = selector.fields().map(weight);
    [
        labels,
        host,
        plugin,
        plugin_instance,
        type_instance,
        type_name,
        weight(selector.name.as_ref()),
    ]
}

//! Which thresholds apply to a series, and what has been said about each series so far.

mod judge;
mod message;

use std::collections::BTreeMap;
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

/// A threshold, and where it is written.
pub(super) struct ConfiguredThreshold {
    pub resource: String,
    pub index: usize,
    pub threshold: Threshold,
}

impl ConfiguredThreshold {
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

/// What has been seen and reported of one series.
struct SeriesState {
    /// `None` until the first notification, and again once the series is missing.
    reported: Option<Severity>,
    hits: u32,
    /// The warning or failure that has not ended.
    standing: Option<Box<Notification>>,
    last_value: Time,
    expires_at: Instant,
    is_missing: bool,
}

/// The thresholds of all RuleConfigs, and the state of each series that they check.
#[derive(Default)]
pub(crate) struct Thresholds {
    pub(super) all: Vec<ConfiguredThreshold>,
    /// By identity, so that they outlast a reload.
    states: HashMap<Arc<Series>, SeriesState>,
}

impl Thresholds {
    pub(super) fn configure(&mut self, set: &RuleSet, notifications: &mut Vec<Notification>) {
        self.all.clear();
        for (resource, spec) in set.named_specs() {
            self.all.extend(spec.thresholds.iter().cloned().enumerate().map(
                |(index, threshold)| ConfiguredThreshold {
                    resource: resource.clone(),
                    index,
                    threshold,
                },
            ));
        }
        let unchecked = self.states.extract_if(|series, _| applying(&self.all, series).is_empty());
        let alerts = unchecked.filter_map(|(_, state)| state.standing);
        notifications
            .extend(alerts.map(|alert| message::resolved(*alert, "has no threshold any more")));
    }

    pub(super) fn namings(&self) -> Namings {
        let read =
            self.all.iter().map(|configured| configured.threshold.selector.naming_read().namings());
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
        self.states.values().filter_map(|state| state.standing.as_deref())
    }

    /// Each `alert` that a threshold names, and whether it is firing for any series.
    pub fn named_alerts(&self) -> BTreeMap<&str, bool> {
        let names = self.all.iter().filter_map(|it| it.threshold.alert.as_deref());
        let mut is_firing = BTreeMap::from_iter(names.map(|name| (name, false)));
        let details = self.standing().flat_map(|alert| &alert.meta);
        for (_, name) in details.filter(|(detail, _)| detail == ALERT) {
            is_firing.entry(name).and_modify(|is_firing| *is_firing = true);
        }
        is_firing
    }

    /// The series is missing if no other value has come by `expires_at`.
    pub(super) fn check(
        &mut self,
        positions: &[usize],
        sample: &Sample,
        expires_at: Instant,
    ) -> Option<Notification> {
        positions.first()?;
        let state = self.states.entry(sample.series.clone()).or_insert_with(|| {
            positions.iter().for_each(|at| self.all[*at].warn_of_unknown_source(&sample.series));
            let last_value = sample.time;
            SeriesState {
                reported: None,
                hits: 0,
                standing: None,
                last_value,
                expires_at,
                is_missing: false,
            }
        });
        state.last_value = sample.time;
        state.expires_at = expires_at;
        state.is_missing = false;
        let thresholds = positions.iter().map(|position| &self.all[*position].threshold);
        let finding = judge(thresholds, sample, state.reported)?;
        let threshold = finding.threshold;
        let is_okay = finding.severity == Severity::Okay;

        // collectd counts good values as hits too where they are all to be reported.
        if threshold.hits > 0 && state.hits <= threshold.hits && (!is_okay || threshold.persist_ok)
        {
            state.hits += 1;
            return None;
        }
        state.hits = 0;
        let repeats = if is_okay { threshold.persist_ok } else { threshold.persist };
        if state.reported.replace(finding.severity) == Some(finding.severity) && !repeats {
            return None;
        }
        let notification = message::found(&finding, sample);
        state.standing = (!is_okay).then(|| notification.clone().into());
        Some(notification)
    }

    /// Ends the checks of a series without calling it missing, and resolves its alert.
    pub fn forget(&mut self, series: &Series) -> Option<Notification> {
        let alert = self.states.remove(series)?.standing?;
        Some(message::resolved(*alert, "is no longer read on this node"))
    }

    pub(super) fn expire(&mut self, now: Instant, notifications: &mut Vec<Notification>) {
        let mut overdue: Vec<_> =
            self.states.extract_if(|_, state| state.expires_at <= now).collect();
        overdue.retain(|(_, state)| !state.is_missing);
        if overdue.is_empty() {
            return;
        }
        overdue.sort_by_cached_key(|(series, _)| series.id().to_string());
        let mut missing = self.states.values().filter(|state| state.is_missing).count();
        for (series, state) in overdue {
            let Some(threshold) = self.first_of(&series) else { continue };
            match threshold.interesting {
                Some(false) => {}
                // Pods come and go.
                None if series.labels().get("pod").is_some() => {
                    notifications
                        .extend(state.standing.map(|alert| message::resolved(*alert, "has ended")));
                }
                _ => {
                    let alert = message::missing(threshold, &series, state.last_value);
                    notifications.push(alert.clone());
                    missing += 1;
                    if missing <= MAX_MISSING {
                        let standing = Some(alert.into());
                        let expires_at = now + MISSING_FOR;
                        let state = SeriesState {
                            reported: None,
                            hits: 0,
                            standing,
                            expires_at,
                            is_missing: true,
                            ..state
                        };
                        self.states.insert(series, state);
                    }
                }
            }
        }
    }
}

/// The most specific ones. Where several RuleConfigs have such for one data source, the first wins.
fn applying(all: &[ConfiguredThreshold], series: &Series) -> Box<[usize]> {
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

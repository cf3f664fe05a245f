//! Whether a rule applies: first by the series' identity, and then, where that is not all, by
//! each value.

use std::time::Duration;

use pollard_config::fields::{Match, Regex};
use pollard_config::rules::{Patterns, RuleMatch, Satisfy, Selector, TimeDiff, ValueMatch};
use pollard_model::wire::prometheus;
use pollard_model::{DataSource, Kind, Sample, Series, Time};

/// The plugin of the agent's metrics about itself.
const OWN_PLUGIN: &str = "pollard";

/// The condition of a rule, or of a short form such as `drop`.
pub(super) enum Test {
    Selects(Box<Selector>),
    NotKept(Vec<Selector>),
    All(Vec<RuleMatch>),
}

/// Whether a test holds for the values of one series.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Never,
    Always,
    ByValue,
}

impl Test {
    pub fn selects(selector: &Selector) -> Self {
        Self::Selects(selector.clone().into())
    }

    pub fn by_identity(&self, series: &Series, is_aggregate: bool) -> Verdict {
        let certain = |holds| if holds { Verdict::Always } else { Verdict::Never };
        match self {
            Self::Selects(selector) => certain(selects(selector, series)),
            Self::NotKept(_) if is_aggregate || &*series.id().plugin == OWN_PLUGIN => {
                Verdict::Never
            }
            Self::NotKept(kept) => certain(!kept.iter().any(|kept| selects(kept, series))),
            Self::All(all) => {
                let mut verdict = Verdict::Always;
                for test in all {
                    match by_identity(test, series) {
                        Some(false) => return Verdict::Never,
                        Some(true) => {}
                        None => verdict = Verdict::ByValue,
                    }
                }
                verdict
            }
        }
    }

    /// For a series whose verdict is [`Verdict::ByValue`].
    pub fn by_value(&self, sample: &Sample) -> bool {
        let Self::All(all) = self else { return true };
        all.iter().all(|test| match test {
            RuleMatch::Value(range) => is_in_range(range, sample),
            RuleMatch::Timediff(limits) => is_far_from_now(limits, sample.time),
            RuleMatch::EmptyCounter(_) => counter_sources(&sample.series)
                .all(|index| sample.values.get(index).is_some_and(|value| value.as_f64() == 0.0)),
            RuleMatch::Regex(_) | RuleMatch::Hashed(_) => true,
        })
    }
}

fn by_identity(test: &RuleMatch, series: &Series) -> Option<bool> {
    match test {
        RuleMatch::Regex(regex) => {
            let mut all = [&regex.patterns].into_iter().chain(&regex.also);
            let is_match = |pattern: &Regex, text: &str| pattern.is_match(text);
            Some(all.all(|patterns| all_patterns_match(patterns, series, is_match)) != regex.invert)
        }
        RuleMatch::Hashed(groups) => {
            let hash = host_hash(&series.id().host);
            Some(groups.iter().any(|group| hash.checked_rem(group.total) == Some(group.group)))
        }
        RuleMatch::EmptyCounter(_) if counter_sources(series).next().is_none() => Some(false),
        _ => None,
    }
}

/// Whether the series' identity contradicts none of the matches.
pub(super) fn may_all_hold(matches: &[RuleMatch], series: &Series) -> bool {
    matches.iter().all(|test| by_identity(test, series) != Some(false))
}

pub(super) fn selects(selector: &Selector, series: &Series) -> bool {
    all_patterns_match(selector, series, Match::is_match)
}

/// Whether a threshold or an aggregation with this selector gets the series.
pub(super) fn reads(selector: &Selector, series: &Series) -> bool {
    series.serves.intersects(selector.naming_read().namings()) && selects(selector, series)
}

fn all_patterns_match<P>(
    patterns: &Patterns<P>,
    series: &Series,
    is_match: impl Fn(&P, &str) -> bool,
) -> bool {
    let has_name = |pattern| match series.name() {
        Some(name) => is_match(pattern, name),
        None => (series.data_set.sources.iter())
            .map(|source| prometheus::name(series, source))
            .any(|(name, _)| is_match(pattern, &name)),
    };
    let has_label = |(name, pattern): (&String, _)| {
        series.labels().get(name).is_some_and(|value| is_match(pattern, value))
    };
    let mut fields = patterns.fields().into_iter().zip(series.id().as_ref().fields());
    patterns.naming.is_none_or(|naming| series.serves.intersects(naming.namings()))
        && fields.all(|(pattern, field)| pattern.is_none_or(|pattern| is_match(pattern, field)))
        && patterns.labels.iter().all(has_label)
        && patterns.name.as_ref().is_none_or(has_name)
}

/// An empty list chooses every data source.
pub(super) fn is_chosen(names: &[String], source: &DataSource) -> bool {
    names.is_empty() || names.iter().any(|name| name.eq_ignore_ascii_case(&source.name))
}

/// The positions of the data sources that are counters.
fn counter_sources(series: &Series) -> impl Iterator<Item = usize> {
    let is_counter =
        |kind| matches!(kind, Kind::Counter | Kind::Derive) || series.is_fractional_total();
    let sources = series.data_set.sources.iter().enumerate();
    sources.filter(move |(_, source)| is_counter(source.kind)).map(|(index, _)| index)
}

fn is_in_range(range: &ValueMatch, sample: &Sample) -> bool {
    let outside = |rate: f64| {
        range.min.is_some_and(|min| rate < min) || range.max.is_some_and(|max| rate > max)
    };
    let mut passes = (sample.series.data_set.sources.iter().zip(&sample.rates))
        .filter(|(source, _)| is_chosen(&range.data_sources, source))
        .map(|(_, rate)| outside(*rate) == range.invert)
        .peekable();
    match range.satisfy {
        Satisfy::All => passes.peek().is_some() && passes.all(|passes| passes),
        Satisfy::Any => passes.any(|passes| passes),
    }
}

fn is_far_from_now(limits: &TimeDiff, time: Time) -> bool {
    let now = Time::now();
    let reaches =
        |distance: Option<Duration>, limit: Duration| !limit.is_zero() && distance >= Some(limit);
    reaches(time.since(now), limits.future.0) || reaches(now.since(time), limits.past.0)
}

/// The factor is the one that collectd uses; its manual names another.
fn host_hash(host: &str) -> u32 {
    let add =
        |hash: u32, byte: u8| hash.wrapping_mul(2_184_401_929).wrapping_add(byte as i8 as u32);
    host.bytes().fold(0, add)
}

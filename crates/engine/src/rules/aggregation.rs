//! Series that sum up the latest values of others.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use pollard_config::fields::Match;
use pollard_config::rule_set::RuleSet;
use pollard_config::rules::{Aggregation, Function, Grouping, expand};
use pollard_model::{
    Identifier, Labels, Metric, MetricKind, Naming, Namings, Rates, Sample, Series, Text, Time,
    Value,
};
use serde_json::json;

use super::matches::reads;
use super::rewrite::{as_field, fill_placeholders};
use super::scale::Accumulator;

const FUNCTION: &str = "%{aggregation}";

/// The aggregations of all RuleConfigs.
#[derive(Default)]
pub(super) struct Aggregations {
    pub all: Vec<Aggregator>,
}

/// One aggregation, with the series that it reads.
pub(super) struct Aggregator {
    /// Where it is written in its RuleConfig.
    pub location: String,
    options: Aggregation,
    members: HashMap<Arc<Series>, Member>,
    /// By the results' series with [`FUNCTION`] still in it.
    groups: HashMap<Arc<Series>, Group>,
}

/// The last value of a series that is aggregated.
struct Member {
    group: Arc<Series>,
    rates: Rates,
    interval: Duration,
    expires_at: Instant,
}

/// The members that are summed up together.
struct Group {
    results: Vec<FunctionResult>,
    /// For each data source; empty while the group has no members.
    summaries: Vec<Summary>,
    interval: Duration,
    last: Option<Time>,
}

/// The series that one function makes of a group.
struct FunctionResult {
    function: Function,
    series: Arc<Series>,
    /// For each data source; used where that is a counter.
    counters: Vec<Accumulator>,
}

#[derive(Clone, Copy, Default)]
struct Summary {
    count: f64,
    sum: f64,
    /// Of the distances from the mean, which keeps its precision where values are large and close.
    squares: f64,
    range: Option<(f64, f64)>,
}

impl Summary {
    fn add(&mut self, value: f64) {
        let old_mean = if self.count == 0.0 { value } else { self.sum / self.count };
        self.count += 1.0;
        self.sum += value;
        self.squares += (value - old_mean) * (value - self.sum / self.count);
        let (min, max) = self.range.unwrap_or((value, value));
        self.range = Some((min.min(value), max.max(value)));
    }

    fn get(&self, function: Function) -> f64 {
        match (function, self.range) {
            (Function::Num, _) => self.count,
            (_, None) => f64::NAN,
            (Function::Sum, _) => self.sum,
            (Function::Average, _) => self.sum / self.count,
            (Function::Minimum, Some((min, _))) => min,
            (Function::Maximum, Some((_, max))) => max,
            (Function::Stddev, _) => (self.squares.max(0.0) / self.count).sqrt(),
        }
    }
}

impl Aggregations {
    /// An aggregation that has not changed keeps its members and its counters.
    pub fn configure(&mut self, set: &RuleSet) {
        let key = |options: &Aggregation| json!(options).to_string();
        let mut old = HashMap::<_, Vec<_>>::default();
        for aggregator in self.all.drain(..).rev() {
            old.entry(key(&aggregator.options)).or_default().push(aggregator);
        }
        for (resource, spec) in set.named_specs() {
            for (index, options) in spec.aggregations.iter().cloned().enumerate() {
                let location = format!("{resource}: aggregations[{index}]");
                self.all.push(match old.get_mut(&key(&options)).and_then(Vec::pop) {
                    Some(same) => Aggregator { location, options, ..same },
                    None => Aggregator {
                        location,
                        options,
                        members: HashMap::default(),
                        groups: HashMap::default(),
                    },
                });
            }
        }
    }

    pub fn namings(&self) -> Namings {
        let read =
            self.all.iter().map(|aggregator| aggregator.options.selector.naming_read().namings());
        read.fold(Namings::NONE, |all, namings| all | namings)
    }

    /// The positions of those that read the series.
    pub fn of(&self, series: &Series) -> Box<[usize]> {
        (0..self.all.len()).filter(|at| reads(&self.all[*at].options.selector, series)).collect()
    }

    /// The value counts until the next one, or until `expires_at`.
    pub fn take(&mut self, positions: &[usize], sample: &Sample, expires_at: Instant) {
        for position in positions {
            let Aggregator { options, members, groups, .. } = &mut self.all[*position];
            let member = members.entry(sample.series.clone()).or_insert_with(|| {
                let entry = groups.entry(Arc::new(group_of(options, &sample.series)));
                let group = entry.key().clone();
                entry.or_insert_with(|| Group::new(options, &group));
                Member { group, rates: Rates::new(), interval: sample.interval, expires_at }
            });
            member.rates.clone_from(&sample.rates);
            member.interval = sample.interval;
            member.expires_at = expires_at;
        }
    }

    /// A series that has ended is not added to its successor.
    pub fn forget(&mut self, series: &Series) {
        for aggregator in &mut self.all {
            aggregator.members.remove(series);
        }
    }

    pub fn results(&mut self, now: Instant, interval: Duration) -> Vec<Sample> {
        let time = Time::now();
        let mut samples = Vec::new();
        for Aggregator { members, groups, .. } in &mut self.all {
            members.retain(|_, member| member.expires_at > now);
            for member in members.values() {
                if let Some(group) = groups.get_mut(&member.group) {
                    group.add(member);
                }
            }
            groups.retain(|_, group| !group.summaries.is_empty());
            groups.values_mut().for_each(|group| group.finish(time, interval, &mut samples));
        }
        samples
    }
}

impl Aggregator {
    /// The series that this one goes into.
    pub fn results_of(&self, series: &Series) -> impl Iterator<Item = Arc<Series>> {
        let group = Group::new(&self.options, &group_of(&self.options, series));
        group.results.into_iter().map(|result| result.series)
    }
}

impl Group {
    fn new(options: &Aggregation, pattern: &Series) -> Self {
        let result = |function: Function| {
            let [host, plugin, plugin_instance, type_name, type_instance] =
                pattern.id().as_ref().fields().map(|field| {
                    expand(field, |name| (name == "aggregation").then(|| function.name().into()))
                        .into()
                });
            let id = Identifier { host, plugin, plugin_instance, type_name, type_instance };
            let counters = vec![Accumulator::default(); pattern.data_set.sources.len()];
            let series = Arc::new(pattern.renamed(id, pattern.labels().clone()));
            FunctionResult { function, series, counters }
        };
        let results = options.functions().map(result).collect();
        Self { results, summaries: Vec::new(), interval: Duration::MAX, last: None }
    }

    fn add(&mut self, member: &Member) {
        self.summaries.resize(member.rates.len(), Summary::default());
        self.interval = self.interval.min(member.interval);
        let known = self.summaries.iter_mut().zip(&member.rates).filter(|(_, rate)| !rate.is_nan());
        known.for_each(|(summary, rate)| summary.add(*rate));
    }

    fn finish(&mut self, time: Time, interval: Duration, samples: &mut Vec<Sample>) {
        let since_last = self.last.replace(time).and_then(|last| time.since(last));
        let seconds = since_last.unwrap_or_default().as_secs_f64();
        // The agent wakes no more often than its inputs are read.
        let interval = std::mem::replace(&mut self.interval, Duration::MAX).max(interval);
        for FunctionResult { function, series, counters } in &mut self.results {
            let sources = series.data_set.sources.iter().zip(&self.summaries).zip(counters);
            let values = sources.map(|((source, summary), counter)| {
                let rate = summary.get(*function);
                match Value::Gauge(rate).to_kind(source.kind) {
                    gauge @ Value::Gauge(_) => gauge,
                    count => counter.add(rate * seconds, count),
                }
            });
            samples.push(Sample::new(series.clone(), time, interval, values.collect()));
        }
        self.summaries.clear();
    }
}

/// The results' series, named as collectd names them, and with [`FUNCTION`] for the function.
fn group_of(options: &Aggregation, series: &Series) -> Series {
    let id = series.id().as_ref();
    let selector = &options.selector;
    // What the members have in common in a field: its text, or else the regex that chose them.
    let common = |grouping, pattern: &Option<Match>, field: &str| match pattern {
        _ if options.group_by.contains(&grouping) => Some(field.to_owned()),
        _ => pattern.as_ref().map(Match::to_string).filter(|pattern| pattern != "/.*/"),
    };
    let labels: Vec<_> = (options.group_by_labels.iter())
        .filter_map(|name| Some((name.as_str(), series.labels().get(name)?)))
        .collect();
    let words = [
        common(Grouping::Plugin, &selector.plugin, id.plugin),
        common(Grouping::PluginInstance, &selector.plugin_instance, id.plugin_instance),
    ];
    let words =
        words.iter().flatten().map(String::as_str).chain(labels.iter().map(|(_, value)| *value));
    let words: Vec<_> = words.filter(|word| !word.is_empty()).chain([FUNCTION]).collect();
    let type_instance = match (series.name(), &series.metric) {
        (Some(name), Some(metric)) if metric.kind == MetricKind::Counter => {
            format!("{}:rate_{FUNCTION}", name.strip_suffix("_total").unwrap_or(name))
        }
        (Some(name), _) => format!("{name}:{FUNCTION}"),
        _ => (common(Grouping::TypeInstance, &selector.type_instance, id.type_instance))
            .unwrap_or_default(),
    };
    let field = |set: &Option<String>, default: &str| {
        as_field(
            &set.as_ref()
                .map_or_else(|| default.to_owned(), |text| fill_placeholders(text, series)),
        )
    };
    let host = common(Grouping::Host, &selector.host, id.host).unwrap_or("global".into());
    let id = Identifier {
        host: field(&options.set_host, &host),
        plugin: field(&options.set_plugin, "aggregation"),
        plugin_instance: field(&options.set_plugin_instance, &words.join("-")),
        type_name: series.id().type_name.clone(),
        type_instance: field(&options.set_type_instance, &type_instance),
    };
    let labels = Labels::new(labels);
    let Some(name) = series.name() else {
        return Series::collectd(id, labels, series.data_set.clone());
    };
    let help = format!("An aggregate of {name}.").into();
    let metric =
        Metric { family: name.clone(), kind: MetricKind::Gauge, help, unit: Text::default() };
    let mut result = Series::named(Naming::Node, id, labels, metric.into());
    result.serves = result.serves | Namings::COLLECTD | Namings::SHH;
    result
}

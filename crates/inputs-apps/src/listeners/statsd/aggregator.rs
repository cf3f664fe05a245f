//! What statsd's events add up to.

use std::hash::BuildHasher;

use foldhash::HashSet;
use hashbrown::HashMap;
use pollard_config::plugins::listeners::Statsd;
use pollard_engine::emit::{Emitter, Target};
use pollard_engine::metrics;
use pollard_engine::pods::Pods;

use super::identity::{Identity, name_in};
use super::line::Event;
use crate::histogram::Histogram;

metrics! {
    COUNTER = collectd("statsd/derive-<name>", "A counter.");
    CHANGE = collectd("statsd/count-<name>", "With counterSum: its change in the interval.");
    GAUGE = collectd("statsd/gauge-<name>", "A gauge.");
    SET = collectd("statsd/objects-<name>", "The different members of a set in the interval.");
    TIMER = collectd("statsd/latency-<name>-<average|lower|upper|sum|percentile-N>", "A timer's seconds in the interval; NaN with no event.");
    EVENTS = collectd("statsd/gauge-<name>-count", "With timerCount: a timer's events in the interval.");
}

/// In all sets together, in one interval.
const MAX_MEMBERS: usize = 1_000_000;

#[derive(Default)]
struct Counter {
    total: i64,
    /// Not yet in the total. A fraction stays here from interval to interval.
    pending: f64,
}

struct Entry<T> {
    state: T,
    /// In this interval.
    had_event: bool,
    /// `None` without tags or a pod.
    target: Option<Box<Target>>,
}

/// A metric at the end of an interval.
struct Ended<'a> {
    name: &'a str,
    target: Option<&'a Target>,
    had_event: bool,
}

type Named<T> = HashMap<Box<[u8]>, Entry<T>>;

/// The state of each counter, timer, gauge and set.
pub(super) struct Aggregator {
    options: Statsd,
    counters: Named<Counter>,
    timers: Named<Histogram>,
    gauges: Named<f64>,
    /// Members are kept as hashes, so their length costs nothing.
    sets: Named<HashSet<u64>>,
    members: usize,
    hasher: foldhash::quality::RandomState,
    key: Vec<u8>,
}

/// Where an event belongs.
struct Slot<'a> {
    identity: Identity<'a>,
    key: &'a [u8],
    /// Whether a new entry may be made.
    has_room: bool,
}

fn update<T>(
    all: &mut Named<T>,
    slot: Slot,
    new: impl FnOnce() -> T,
    change: impl FnOnce(&mut T),
) -> Result<(), &'static str> {
    let entry = match all.get_mut(slot.key) {
        Some(entry) => entry,
        None if !slot.has_room => return Err("maxNames is reached"),
        None => {
            let target = slot.identity.target()?;
            all.entry(slot.key.into()).or_insert(Entry { state: new(), had_event: true, target })
        }
    };
    entry.had_event = true;
    change(&mut entry.state);
    Ok(())
}

/// Shows `put` each entry, but for the idle ones that are to be deleted.
fn end_interval<T>(
    all: &mut Named<T>,
    deletes: impl Fn(Option<&Target>) -> bool,
    mut put: impl FnMut(Ended, &mut T),
) {
    all.retain(|key, Entry { state, had_event, target }| {
        let had_event = std::mem::take(had_event);
        let target = target.as_deref();
        let is_kept = had_event || !deletes(target);
        if is_kept {
            put(Ended { name: name_in(key), target, had_event }, state);
        }
        is_kept
    });
}

impl Aggregator {
    pub fn new(options: Statsd) -> Self {
        Self {
            options,
            counters: Named::default(),
            timers: Named::default(),
            gauges: Named::default(),
            sets: Named::default(),
            members: 0,
            hasher: Default::default(),
            key: Vec::new(),
        }
    }

    /// A timer that has no histogram yet gives its percentiles from the next interval on.
    pub fn set_options(&mut self, options: Statsd) {
        self.options = options;
    }

    pub fn options(&self) -> &Statsd {
        &self.options
    }

    fn names(&self) -> usize {
        self.counters.len() + self.timers.len() + self.gauges.len() + self.sets.len()
    }

    pub fn add(&mut self, identity: Identity, event: Event) -> Result<(), &'static str> {
        let has_room = self.names() < self.options.max_names as usize;
        let slot = Slot { identity, key: identity.key(&mut self.key)?, has_room };
        match event {
            Event::Count(count) => {
                update(&mut self.counters, slot, Counter::default, |it| it.pending += count)
            }
            Event::Milliseconds(millis) => {
                let new = || Histogram::new(!self.options.timer_percentiles.is_empty());
                update(&mut self.timers, slot, new, |timer| timer.add(millis / 1000.0))
            }
            Event::Gauge(value) => update(&mut self.gauges, slot, || 0.0, |it| *it = value),
            Event::GaugeChange(change) => {
                update(&mut self.gauges, slot, || 0.0, |it| *it += change)
            }
            Event::Member(_) if self.members >= MAX_MEMBERS => Err("the sets have 1000000 members"),
            Event::Member(member) => update(&mut self.sets, slot, HashSet::default, |set| {
                self.members += usize::from(set.insert(self.hasher.hash_one(member)))
            }),
        }
    }

    /// Puts the interval's values, and starts the next.
    pub fn put(&mut self, out: &mut Emitter, pods: &Pods) {
        let options = &self.options;
        // A reload has lowered the limit, so idle names of every kind make room.
        let has_too_many = self.names() > options.max_names as usize;
        let is_of_a_past_pod = |target: &Target| {
            let pod = target.labels.get("namespace").zip(target.labels.get("pod"));
            options.source_pod
                && pod.is_some_and(|(namespace, pod)| pods.uid_of(namespace, pod).is_none())
        };
        let deletes = |always: bool| {
            move |target: Option<&Target>| {
                always || has_too_many || target.is_some_and(is_of_a_past_pod)
            }
        };
        end_interval(&mut self.counters, deletes(options.delete_counters), |metric, counter| {
            let change = counter.pending.round_ties_even();
            counter.total = counter.total.wrapping_add(change as i64);
            counter.pending = if change.is_finite() { counter.pending - change } else { 0.0 };
            out.put_about(metric.target, &COUNTER, &[metric.name], counter.total);
            if options.counter_sum {
                out.put_about(metric.target, &CHANGE, &[metric.name], change);
            }
        });
        end_interval(&mut self.gauges, deletes(options.delete_gauges), |metric, gauge| {
            out.put_about(metric.target, &GAUGE, &[metric.name], *gauge)
        });
        end_interval(&mut self.sets, deletes(options.delete_sets), |metric, set| {
            out.put_about(metric.target, &SET, &[metric.name], std::mem::take(set).len() as u64)
        });
        self.members = 0;
        let percentiles: Vec<_> = options
            .timer_percentiles
            .iter()
            .map(|it| (format!("percentile-{it:.0}"), *it))
            .collect();
        let wanted = [true, options.timer_lower, options.timer_upper, options.timer_sum];
        end_interval(&mut self.timers, deletes(options.delete_timers), |metric, timer| {
            let summary = ["average", "lower", "upper", "sum"].into_iter().zip(timer.summary());
            let summary =
                summary.zip(wanted).filter_map(|(figure, wanted)| wanted.then_some(figure));
            let percentiles = percentiles.iter().map(|(name, it)| (&**name, timer.percentile(*it)));
            for (figure, seconds) in summary.chain(percentiles) {
                let seconds = if metric.had_event { seconds } else { f64::NAN };
                out.put_about(metric.target, &TIMER, &[metric.name, figure], seconds);
            }
            if options.timer_count {
                out.put_about(metric.target, &EVENTS, &[metric.name], timer.count());
            }
            timer.reset();
            timer.keep_percentiles(!options.timer_percentiles.is_empty());
        });
    }
}

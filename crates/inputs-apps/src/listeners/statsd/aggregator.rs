//! What statsd's events add up to.

use std::hash::BuildHasher;

use foldhash::HashSet;
use hashbrown::HashMap;
use pollard_config::plugins::listeners::Statsd;
use pollard_engine::emit::Emitter;
use pollard_engine::metrics;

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

const MAX_NAME: usize = 255;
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
}

/// Changes the entry of this name. A new one is made only if there is room.
fn update<T>(
    all: &mut Named<T>,
    name: &[u8],
    has_room: bool,
    new: impl FnOnce() -> T,
    change: impl FnOnce(&mut T),
) -> Result<(), &'static str> {
    let entry = match all.get_mut(name) {
        Some(entry) => entry,
        None if !has_room => return Err("maxNames is reached"),
        None if name.len() > MAX_NAME => return Err("the name is longer than 255 bytes"),
        None if !str::from_utf8(name).is_ok_and(|name| !name.contains(char::is_control)) => {
            return Err("the name is not text");
        }
        None => all.entry(name.into()).or_insert(Entry { state: new(), had_event: true }),
    };
    entry.had_event = true;
    change(&mut entry.state);
    Ok(())
}

/// Shows `put` each entry and whether it had an event, but for idle ones that are to be deleted.
fn end_interval<T>(all: &mut Named<T>, delete: bool, mut put: impl FnMut(&str, &mut T, bool)) {
    all.retain(|name, Entry { state, had_event }| {
        let had_event = std::mem::take(had_event);
        if had_event || !delete {
            put(str::from_utf8(name).unwrap_or_default(), state, had_event);
        }
        had_event || !delete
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
        }
    }

    /// A timer that has no histogram yet gives its percentiles from the next interval on.
    pub fn set_options(&mut self, options: Statsd) {
        self.options = options;
    }

    fn names(&self) -> usize {
        self.counters.len() + self.timers.len() + self.gauges.len() + self.sets.len()
    }

    pub fn add(&mut self, name: &[u8], event: Event) -> Result<(), &'static str> {
        let has_room = self.names() < self.options.max_names as usize;
        match event {
            Event::Count(count) => {
                update(&mut self.counters, name, has_room, Counter::default, |it| {
                    it.pending += count
                })
            }
            Event::Milliseconds(millis) => {
                let new = || Histogram::new(!self.options.timer_percentiles.is_empty());
                update(&mut self.timers, name, has_room, new, |timer| timer.add(millis / 1000.0))
            }
            Event::Gauge(value) => {
                update(&mut self.gauges, name, has_room, || 0.0, |it| *it = value)
            }
            Event::GaugeChange(change) => {
                update(&mut self.gauges, name, has_room, || 0.0, |it| *it += change)
            }
            Event::Member(_) if self.members >= MAX_MEMBERS => Err("the sets have 1000000 members"),
            Event::Member(member) => {
                update(&mut self.sets, name, has_room, HashSet::default, |set| {
                    self.members += usize::from(set.insert(self.hasher.hash_one(member)))
                })
            }
        }
    }

    /// Puts the interval's values, and starts the next.
    pub fn put(&mut self, out: &mut Emitter) {
        let options = &self.options;
        // A reload has lowered the limit, so idle names of every kind make room.
        let has_too_many = self.names() > options.max_names as usize;
        end_interval(
            &mut self.counters,
            options.delete_counters || has_too_many,
            |name, counter, _| {
                let change = counter.pending.round_ties_even();
                counter.total = counter.total.wrapping_add(change as i64);
                counter.pending = if change.is_finite() { counter.pending - change } else { 0.0 };
                out.put(&COUNTER, &[name], counter.total);
                if options.counter_sum {
                    out.put(&CHANGE, &[name], change);
                }
            },
        );
        end_interval(&mut self.gauges, options.delete_gauges || has_too_many, |name, gauge, _| {
            out.put(&GAUGE, &[name], *gauge)
        });
        end_interval(&mut self.sets, options.delete_sets || has_too_many, |name, set, _| {
            out.put(&SET, &[name], std::mem::take(set).len() as u64)
        });
        self.members = 0;
        let percentiles: Vec<_> = options
            .timer_percentiles
            .iter()
            .map(|it| (format!("percentile-{it:.0}"), *it))
            .collect();
        let wanted = [true, options.timer_lower, options.timer_upper, options.timer_sum];
        end_interval(
            &mut self.timers,
            options.delete_timers || has_too_many,
            |name, timer, had_event| {
                let summary = ["average", "lower", "upper", "sum"].into_iter().zip(timer.summary());
                let summary =
                    summary.zip(wanted).filter_map(|(figure, wanted)| wanted.then_some(figure));
                let percentiles =
                    percentiles.iter().map(|(name, it)| (&**name, timer.percentile(*it)));
                for (figure, seconds) in summary.chain(percentiles) {
                    out.put(&TIMER, &[name, figure], if had_event { seconds } else { f64::NAN });
                }
                if options.timer_count {
                    out.put(&EVENTS, &[name], timer.count());
                }
                timer.reset();
                timer.keep_percentiles(!options.timer_percentiles.is_empty());
            },
        );
    }
}

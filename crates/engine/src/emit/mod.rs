//! Where an input puts its numbers. A series is made at its first `put`; later ones only find it.

mod command;
mod declared;
mod maker;
mod table;
mod target;

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use declared::Declared;
use declared::Tables;
pub use maker::Described;
use maker::Maker;
use pollard_model::{
    IdentifierRef, Labels, Naming, Namings, Sample, Series, Text, Time, Types, Value, Values,
};
use table::{Key, Table};
pub use target::Target;

/// The most series that one input may have at a time, unless it sets a limit of its own.
const MAX_SERIES: usize = 1_000_000;
/// The most bytes in the words that name a series which came from outside.
const MAX_NAME_BYTES: usize = 4096;

/// Why a value was not taken.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Refused {
    #[error("the type \"{0}\" is not defined")]
    UnknownType(String),
    #[error("the type has {expected} data sources, but {found} values were given")]
    ValueCount { expected: usize, found: usize },
    #[error("the limit of {0} series is reached")]
    TooManySeries(usize),
    #[error("the name is longer than {MAX_NAME_BYTES} bytes")]
    NameTooLong,
}

/// One number, or an array with one for each data source. Each is converted to its source's kind.
pub trait Numbers {
    fn into_values(self) -> impl Iterator<Item = Value>;
}

impl<T: Into<Value>, const N: usize> Numbers for [T; N] {
    fn into_values(self) -> impl Iterator<Item = Value> {
        self.into_iter().map(Into::into)
    }
}

macro_rules! single_numbers {
    ($($number:ty),*) => {$(impl Numbers for $number {
        fn into_values(self) -> impl Iterator<Item = Value> {
            [self].into_values()
        }
    })*};
}
single_numbers!(f64, u64, i64, Value);

/// Why an input is being read.
#[derive(Clone, Copy, Debug)]
pub struct Round {
    /// The same for all inputs that are read in one go, and never the same again.
    pub id: u64,
    /// The naming that is being scraped; `None` when the interval has come.
    pub page: Option<Naming>,
    pub wanted: Namings,
    pub time: Time,
}

/// When a series that gets no value is forgotten.
#[derive(Clone, Copy)]
enum Expiry {
    /// With the first round that lacks it.
    Round,
    /// After two of its intervals, for an input that has been pushed to since this time.
    Clock(Instant),
    /// With the first reading that lacks it, where a reading takes several rounds.
    Reading,
}

/// Takes the numbers of one input, and makes samples of them.
pub struct Emitter {
    maker: Maker,
    table: Table,
    round: Round,
    /// The input's namings that someone wants in this round.
    active: Namings,
    expiry: Expiry,
    /// As `expiry` counts: the round's id, seconds, or readings.
    now: u64,
    swept_at: u64,
    interval: Duration,
    failure: Option<String>,
    /// The series that a round has lacked, until the pipeline is told.
    pub(crate) ended: Vec<Arc<Series>>,
    /// What has been put in this round.
    pub samples: Vec<Sample>,
}

impl Emitter {
    pub(crate) fn with(
        input: &str,
        host: Text,
        types: Arc<Types>,
        interval: Duration,
        metrics: &[&Declared],
    ) -> Self {
        Self {
            maker: Maker {
                input: input.into(),
                host,
                types,
                tables: Tables::of(metrics),
                target: None,
                recent: Default::default(),
            },
            table: Table::new(MAX_SERIES),
            round: Round { id: 0, page: None, wanted: Namings::NONE, time: Time::default() },
            active: Namings::NONE,
            expiry: Expiry::Round,
            now: 0,
            swept_at: 0,
            interval,
            failure: None,
            ended: Vec::new(),
            samples: Vec::new(),
        }
    }

    pub fn round(&self) -> &Round {
        &self.round
    }

    pub fn types(&self) -> &Types {
        &self.maker.types
    }

    /// A `put` in a naming that is not needed costs next to nothing; ask before reading or
    /// computing something only for that naming.
    pub fn wants(&self, naming: Naming) -> bool {
        self.active.contains(naming)
    }

    pub fn limit_series(&mut self, limit: usize) {
        self.table.limit = limit;
    }

    pub(crate) fn target(&self) -> Option<Arc<Target>> {
        self.maker.target.clone()
    }

    /// Makes all further series about this target.
    pub(crate) fn set_target(&mut self, target: Option<Arc<Target>>) {
        self.maker.target = target;
    }

    /// Marks the input as failing though the rest was read, so it does not back off.
    pub fn partly_failed(&mut self, reason: impl fmt::Display) {
        self.failure.get_or_insert_with(|| format!("{reason:#}"));
    }

    #[inline]
    pub fn put(&mut self, metric: &'static Declared, arguments: &[&str], numbers: impl Numbers) {
        if self.wants(metric.naming) {
            self.put_declared(None, None, metric, arguments, numbers.into_values().collect());
        }
    }

    /// With labels that many series share, such as a container's. Keep them from round to round:
    /// they are recognised by their address.
    #[inline]
    pub fn put_in(
        &mut self,
        scope: &Labels,
        metric: &'static Declared,
        arguments: &[&str],
        numbers: impl Numbers,
    ) {
        if self.wants(metric.naming) {
            self.put_declared(
                Some(scope),
                None,
                metric,
                arguments,
                numbers.into_values().collect(),
            );
        }
    }

    /// For an input whose series have many targets, such as a listener's senders. Each is
    /// recognised by the address of its labels.
    pub fn put_about(
        &mut self,
        target: Option<&Target>,
        metric: &'static Declared,
        arguments: &[&str],
        numbers: impl Numbers,
    ) {
        if self.wants(metric.naming) {
            self.put_declared(None, target, metric, arguments, numbers.into_values().collect());
        }
    }

    fn put_declared(
        &mut self,
        scope: Option<&Labels>,
        target: Option<&Target>,
        metric: &'static Declared,
        arguments: &[&str],
        values: Values,
    ) {
        let key = Key {
            origin: std::ptr::from_ref(metric) as usize,
            scope: scope.or(target.map(|target| &target.labels)),
            words: arguments.iter().copied(),
        };
        let keep_until = self.keep_until(self.interval);
        let series = self.table.get_or_make(key, keep_until, || {
            let series =
                self.maker.declared(metric, &scope.cloned().unwrap_or_default(), arguments);
            let mut series = series.ok_or_else(|| {
                Refused::UnknownType(format!("{} with {arguments:?}", metric.template))
            })?;
            if let Some(target) = target {
                series = self.maker.about(target, series);
            }
            Ok(self.maker.finish(series))
        });
        if let Err(refused) = series.and_then(|series| self.push(series, None, None, values)) {
            self.partly_failed(refused);
        }
    }

    /// Values that come with an identifier of their own. An empty host is this node; the time and
    /// interval are the round's unless given.
    pub fn put_list(
        &mut self,
        id: IdentifierRef,
        time: Option<Time>,
        interval: Option<Duration>,
        values: Values,
    ) -> Result<(), Refused> {
        let key = Key { origin: 0, scope: None, words: id.fields().into_iter() };
        let keep_until = self.keep_until(interval.unwrap_or(self.interval));
        let series = self.table.get_or_make(key, keep_until, || {
            check_length(id.fields().into_iter())?;
            let series = self.maker.identified(id, Labels::default());
            let series = series.ok_or_else(|| Refused::UnknownType(id.type_name.to_owned()))?;
            Ok(self.maker.finish(series))
        })?;
        self.push(series, time, interval, values)
    }

    /// A metric in Prometheus's or shh's naming whose name is known only at run time.
    pub fn put_described(
        &mut self,
        about: &Described,
        labels: &[(&str, &str)],
        time: Option<Time>,
        value: Value,
    ) -> Result<(), Refused> {
        let words = || {
            [about.name].into_iter().chain(labels.iter().flat_map(|(name, value)| [*name, *value]))
        };
        let key = Key {
            origin: 1 + about.naming as usize * 16 + about.kind as usize,
            scope: None,
            words: words(),
        };
        let keep_until = self.keep_until(self.interval);
        let series = self.table.get_or_make(key, keep_until, || {
            check_length(words())?;
            let series = self.maker.described(about, &Labels::default(), labels.iter().copied());
            Ok(self.maker.finish(series))
        })?;
        self.push(series, time, None, [value].into_iter().collect())
    }

    fn push(
        &mut self,
        series: Arc<Series>,
        time: Option<Time>,
        interval: Option<Duration>,
        mut values: Values,
    ) -> Result<(), Refused> {
        let sources = &series.data_set.sources;
        if values.len() != sources.len() {
            return Err(Refused::ValueCount { expected: sources.len(), found: values.len() });
        }
        values
            .iter_mut()
            .zip(sources)
            .for_each(|(value, source)| *value = value.to_kind(source.kind));
        self.samples.push(Sample::new(
            series,
            time.unwrap_or(self.round.time),
            interval.unwrap_or(self.interval),
            values,
        ));
        Ok(())
    }

    fn keep_until(&self, interval: Duration) -> u64 {
        match self.expiry {
            // A peer chooses the interval, and must not be able to hold a place for ever with it.
            Expiry::Clock(_) => self.now + interval.as_secs().min(3600) * 2 + 10,
            Expiry::Round | Expiry::Reading => self.now,
        }
    }

    pub(crate) fn serves_any(&self, wanted: Namings) -> bool {
        !self.maker.tables.needed_for(wanted).is_empty()
    }

    pub(crate) fn expire_by_clock(&mut self) {
        if let Expiry::Round = self.expiry {
            self.expiry = Expiry::Clock(Instant::now());
        }
    }

    pub(crate) fn expire_by_reading(&mut self) {
        self.expiry = Expiry::Reading;
    }

    /// Forgets the series that the reading has lacked, and gives them.
    pub(crate) fn end_reading(&mut self) -> Vec<Arc<Series>> {
        self.now += 1;
        self.table.take_ended(self.now - 1)
    }

    /// Forgets all series, and gives them.
    pub(crate) fn end_all(&mut self) -> Vec<Arc<Series>> {
        self.table.take_ended(u64::MAX)
    }

    /// Whether the round has asked for any of the input's series, and whether it has had one.
    pub(crate) fn has_yielded(&self) -> Option<bool> {
        (!self.active.is_empty()).then_some(!self.samples.is_empty())
    }

    /// Starts a round, with no samples.
    pub fn begin(&mut self, round: Round) {
        self.active = self.maker.tables.needed_for(round.wanted);
        self.now = match self.expiry {
            Expiry::Round => round.id,
            Expiry::Clock(since) => since.elapsed().as_secs(),
            Expiry::Reading => self.now,
        };
        self.round = round;
        // One that nothing else holds is in no cache, and no output has to be told.
        self.ended.retain(|series| Arc::strong_count(series) > 1);
        self.samples.clear();
    }

    /// Forgets the series that have ended, and gives the round's partial failure.
    pub fn end(&mut self) -> Option<String> {
        self.maker.recent = Default::default();
        match self.expiry {
            Expiry::Round if self.samples.len() < self.table.len() => {
                self.ended.extend(self.table.sweep(self.active, self.now))
            }
            Expiry::Clock(_) if self.now >= self.swept_at + 5 => {
                self.table.sweep(Namings::ALL, self.now);
                self.swept_at = self.now;
            }
            _ => {}
        }
        self.failure.take()
    }
}

fn check_length<'a>(words: impl Iterator<Item = &'a str>) -> Result<(), Refused> {
    if words.map(str::len).sum::<usize>() > MAX_NAME_BYTES {
        Err(Refused::NameTooLong)
    } else {
        Ok(())
    }
}

use std::path::PathBuf;

use crate::{Definition, Function, Kind, Result, Retention, Rrd, Source, Time, Tune, Value};

/// Stores values by name, and makes the file and its sources as they are needed.
///
/// ```
/// use pollard_rrd::{Retention, Simple};
///
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("shop.rrd");
/// let shop = Simple::new(&path).retention(Retention::Week);
/// shop.update(1_800_000_000, &[("orders", 12.into())])?;
/// shop.update(1_800_000_060, &[("orders", 14.into()), ("visitors", 310.into())])?;
/// assert_eq!(shop.open()?.sources().len(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Simple {
    path: PathBuf,
    retention: Retention,
    functions: Vec<Function>,
    kind: Kind,
    on_missing: OnMissing,
}

/// What becomes of a value for a source that the file does not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnMissing {
    Add,
    Ignore,
    Fail,
}

impl Simple {
    /// A year of AVERAGE and MAX, with gauges that are added as they appear.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            retention: Retention::default(),
            functions: vec![Function::Average, Function::Max],
            kind: Kind::Gauge,
            on_missing: OnMissing::Add,
        }
    }

    pub fn retention(self, retention: Retention) -> Self {
        Self { retention, ..self }
    }

    pub fn functions(self, functions: &[Function]) -> Self {
        Self { functions: functions.into(), ..self }
    }

    /// The kind of new sources.
    pub fn kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    pub fn on_missing(self, on_missing: OnMissing) -> Self {
        Self { on_missing, ..self }
    }

    /// Opens the file for reading.
    pub fn open(&self) -> Result<Rrd> {
        Rrd::open(&self.path)
    }

    pub fn update(&self, time: impl Into<Time>, values: &[(&str, Value)]) -> Result<()> {
        let time = time.into();
        let mut rrd = match Rrd::open_writable(&self.path) {
            Err(error) if error.is_not_found() => self.create(time, values)?,
            opened => opened?,
        };
        let (present, missing): (Vec<_>, Vec<_>) =
            values.iter().copied().partition(|(name, _)| rrd.shape.position(name).is_some());
        match self.on_missing {
            OnMissing::Ignore => return rrd.update(time, &present),
            OnMissing::Add if !missing.is_empty() => {
                let add = |(name, _): &(&str, Value)| {
                    Tune::AddSource(Source::new(name, self.kind, 2 * rrd.step()))
                };
                rrd.tune(&missing.iter().map(add).collect::<Vec<_>>())?;
            }
            _ => {}
        }
        rrd.update(time, values)
    }

    fn create(&self, first: Time, values: &[(&str, Value)]) -> Result<Rrd> {
        let step = self.retention.step();
        let mut definition = Definition::new(step)
            .start(first.seconds.saturating_sub(step as i64))
            .retention(self.retention, &self.functions);
        definition
            .sources
            .extend(values.iter().map(|(name, _)| Source::new(name, self.kind, 2 * step)));
        match definition.create(&self.path) {
            Err(error) if !error.is_already_there() => Err(error),
            _ => Rrd::open_writable(&self.path),
        }
    }
}

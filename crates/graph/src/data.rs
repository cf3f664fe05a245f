//! Fetching, thinning and calculating the series and scalars of a script.

use pollard_rrd::rpn::{Column, Expression, Machine};
use pollard_rrd::{Fetched, Rrd};

use crate::script::{Definition, Fetch, Scalar, Series, Value};
use crate::summary::{Figure, consolidate};
use crate::{Graph, Options, Result, invalid};

/// The most rows that one graph reads, over all its `DEF`s.
const MAX_ROWS_READ: i64 = 100_000_000;
/// The most values that one graph keeps in memory, or exports.
pub(crate) const MAX_VALUES: i64 = 10_000_000;

/// Where the rows of a `DEF` come from.
pub trait Reader {
    /// The rows of `fetch.file` from the archive that best fits the range and resolution.
    fn read(&mut self, fetch: &Fetch, start: i64, end: i64, resolution: i64) -> Result<Fetched>;
}

/// Reads the files themselves, and asks no daemon.
#[derive(Debug)]
pub struct Files;

impl Reader for Files {
    fn read(&mut self, fetch: &Fetch, start: i64, end: i64, resolution: i64) -> Result<Fetched> {
        Ok(Rrd::open(&fetch.file)?.fetch(fetch.function, start, end, resolution as u64)?)
    }
}

#[derive(Debug)]
struct Rows {
    start: i64,
    step: i64,
    values: Vec<f64>,
    /// What `SHIFT` has added to the start.
    shift: i64,
}

/// The rows of each series of a script, and the value of each scalar.
#[derive(Debug, Default)]
pub(crate) struct Data {
    series: Vec<Rows>,
    figures: Vec<Figure>,
    rows_read: i64,
    values_kept: i64,
}

impl Data {
    pub fn calculate(graph: &Graph, reader: &mut dyn Reader) -> Result<Self> {
        let mut data = Self::default();
        let mut machine = Machine::new(graph.options.clock.clone());
        for definition in &graph.script.definitions {
            match definition {
                Definition::Fetch(fetch) => data.fetch(fetch, &graph.options, reader)?,
                Definition::Calculate(expression) => data.run(expression, &mut machine)?,
                Definition::Summarize(series, summary) => {
                    data.read(data.column(*series).values.len() as i64)?;
                    data.figures.push(summary.of(data.column(*series)));
                }
                Definition::Shift(series, offset) => {
                    let seconds = data.value(*offset, 0).clamp(-1e12, 1e12) as i64;
                    if let Some(rows) = data.series.get_mut(series.0) {
                        rows.shift = seconds / rows.step * rows.step;
                    }
                }
            }
        }
        Ok(data)
    }

    pub fn column(&self, series: Series) -> Column<'_> {
        let empty = Column { start: 0, step: 1, values: &[] };
        let rows = self.series.get(series.0);
        rows.map_or(empty, |rows| Column {
            start: rows.start + rows.shift,
            step: rows.step,
            values: &rows.values,
        })
    }

    pub fn figure(&self, scalar: Scalar) -> Figure {
        self.figures.get(scalar.0).copied().unwrap_or(Figure { value: f64::NAN, time: None })
    }

    /// The value in the second that begins at `time`.
    pub fn value(&self, value: Value, time: i64) -> f64 {
        match value {
            Value::Number(number) => number,
            Value::Scalar(scalar) => self.figure(scalar).value,
            Value::Series(series) => self.column(series).at(time + 1),
        }
    }

    /// The time that a `VRULE` of `value` marks.
    pub fn time(&self, value: Value) -> Option<i64> {
        match value {
            Value::Number(time) => Some(time as i64),
            Value::Scalar(scalar) => self.figure(scalar).time,
            Value::Series(_) => None,
        }
    }

    fn read(&mut self, rows: i64) -> Result<()> {
        self.rows_read = self.rows_read.saturating_add(rows);
        match self.rows_read > MAX_ROWS_READ {
            true => Err(invalid!(
                "more than {MAX_ROWS_READ} rows would be read; choose a shorter range"
            )),
            false => Ok(()),
        }
    }

    fn keep(&mut self, values: i64) -> Result<usize> {
        self.values_kept = self.values_kept.saturating_add(values);
        match self.values_kept > MAX_VALUES {
            true => Err(invalid!(
                "more than {MAX_VALUES} values would be calculated; choose a shorter range or a wider step"
            )),
            false => Ok(values.max(0) as usize),
        }
    }

    fn fetch(&mut self, fetch: &Fetch, options: &Options, reader: &mut dyn Reader) -> Result<()> {
        let (start, end) = fetch.range.unwrap_or((options.start, options.end));
        let wanted = fetch.step.unwrap_or(0).max(options.resolution()).max(1);
        let found =
            reader.read(fetch, start, end, fetch.step.unwrap_or(wanted)).and_then(|fetched| {
                let index = fetched.names.iter().position(|name| *name == fetch.source);
                let missing =
                    || invalid!("No DS called '{}' in '{}'", fetch.source, fetch.file.display());
                Ok((index.ok_or_else(missing)?, fetched))
            });
        let rows = match found {
            Ok((index, fetched)) => self.thin(&fetched, index, fetch, wanted)?,
            Err(_) if options.missing_is_unknown => {
                let start = start - start.rem_euclid(wanted);
                let values = vec![f64::NAN; self.keep((end - start) / wanted + 1)?];
                Rows { start, step: wanted, values, shift: 0 }
            }
            Err(error) => return Err(error),
        };
        self.series.push(rows);
        Ok(())
    }

    /// Joins rows until each spans at least `wanted` seconds. A row with parts missing is unknown.
    fn thin(
        &mut self,
        fetched: &Fetched,
        index: usize,
        fetch: &Fetch,
        wanted: i64,
    ) -> Result<Rows> {
        let fine = (fetched.step as i64).max(1);
        self.read((fetched.end - fetched.start) / fine)?;
        let step = (wanted + fine - 1) / fine * fine;
        let start = fetched.start - fetched.start.rem_euclid(step);
        let count = self.keep((fetched.end - start + step - 1) / step)?;
        let mut column = fetched.column(index);
        let values = (0..count as i64).map(|row| {
            let from = start + row * step;
            let to = start + (row + 1) * step;
            let covered = to.min(fetched.end) - from.max(fetched.start);
            let joined = consolidate(fetch.reduce, column.by_ref().take((covered / fine) as usize));
            if covered == step { joined } else { f64::NAN }
        });
        Ok(Rows { start, step, values: values.collect(), shift: 0 })
    }

    /// Evaluates a `CDEF` where all its series overlap, at a step that fits them all.
    fn run(&mut self, expression: &Expression, machine: &mut Machine) -> Result<()> {
        let used: Vec<_> = expression.columns().map(|index| self.column(Series(index))).collect();
        let step = common_step(&used)
            .ok_or(invalid!("rpn expressions without DEF or CDEF variables are not supported"))?;
        let start = used.iter().map(|column| column.start).max().unwrap_or(0);
        let end =
            used.iter().map(|column| column.start + column.step * column.values.len() as i64).min();
        let count = self.keep(((end.unwrap_or(0) - start) / step).max(0))?;
        let columns: Vec<_> =
            (0..self.series.len()).map(|index| self.column(Series(index))).collect();
        let scalars: Vec<_> = self.figures.iter().map(|figure| figure.value).collect();
        let values = machine.run(expression, &columns, &scalars, start, step, count)?;
        self.series.push(Rows { start, step, values, shift: 0 });
        Ok(())
    }
}

/// The greatest step that divides those of all `columns`.
pub(crate) fn common_step(columns: &[Column]) -> Option<i64> {
    columns.iter().map(|column| column.step).reduce(|mut a, mut b| {
        while b != 0 {
            (a, b) = (b, a % b);
        }
        a
    })
}

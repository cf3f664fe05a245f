//! Updates: readings become amounts, amounts become primary data points, and points become rows.
//!
//! Rows are written before the state. If the process dies in between, the state is still that of
//! the last commit, and the same updates write the same rows again.

mod advance;
mod consolidate;
mod forecast;
mod points;
mod reading;
mod rows;
mod smooth;

use reading::Reading;
pub use reading::Value;

use crate::error::invalid;
use crate::format::{State, encode_state};
use crate::time::MAX_SECONDS;
use crate::{Error, Info, Kind, Result, Rrd, Time, UNKNOWN};

/// The options of `rrdtool update`.
#[derive(Clone, Copy, Debug, Default)]
pub struct TextUpdate<'a> {
    /// The sources that the values are for, joined by colons. The others become unknown.
    pub template: Option<&'a str>,
    /// Passes over times that are not after the last update.
    pub skip_past: bool,
}

/// Updates of one file that are written together by [`Batch::commit`].
pub struct Batch<'a> {
    rrd: &'a mut Rrd,
    state: State,
    /// The source of each value in a text.
    order: Vec<usize>,
    readings: Vec<Reading>,
    amounts: Vec<f64>,
    points: Vec<f64>,
    /// For each archive, the points that its open row lacks.
    needed: Vec<u64>,
    runs: Vec<rows::Run>,
    forecasts: bool,
    smooth: bool,
    /// An update failed halfway, so the state must not be written.
    broken: bool,
    report: Option<&'a mut Vec<Info>>,
}

impl Rrd {
    /// Stores readings by the name of their source. Sources not named become unknown.
    pub fn update(&mut self, time: impl Into<Time>, values: &[(&str, Value)]) -> Result<()> {
        let mut batch = self.batch()?;
        batch.push(time, values)?;
        batch.commit()
    }

    /// Stores texts such as `1800000000:12:U`, as `rrdtool update` does: the first error stops the
    /// rest, and earlier values stay. `report` gets the rows written, as `updatev` prints them.
    pub fn update_text(
        &mut self,
        updates: &[impl AsRef<str>],
        options: &TextUpdate<'_>,
        report: Option<&mut Vec<Info>>,
    ) -> Result<()> {
        let name = self.path.to_string_lossy().into_owned();
        let mut batch = self.batch()?;
        batch.report = report;
        if let Some(template) = options.template {
            batch.template(template)?;
        }
        let outcome =
            updates.iter().try_for_each(|update| match batch.push_text(update.as_ref()) {
                Err(Error::Past { .. }) if options.skip_past => Ok(()),
                Err(error @ (Error::Past { .. } | Error::Invalid(_))) => {
                    Err(invalid!("{name}: {error}"))
                }
                outcome => outcome,
            });
        outcome.and(batch.commit())
    }

    /// Begins a batch. The file must be open for writing.
    pub fn batch(&mut self) -> Result<Batch<'_>> {
        let shape = &self.shape;
        shape.check_partners().map_err(Error::Damaged)?;
        let width = shape.sources.len();
        let open_step = self.last() as u64 / shape.step;
        Ok(Batch {
            state: self.state.clone(),
            order: (0..width).filter(|&index| shape.sources[index].kind != Kind::Compute).collect(),
            readings: vec![Reading::unknown(); width],
            amounts: vec![UNKNOWN; width],
            points: vec![UNKNOWN; width],
            needed: shape
                .archives
                .iter()
                .map(|archive| archive.steps - open_step % archive.steps)
                .collect(),
            runs: vec![rows::Run::default(); shape.archives.len()],
            forecasts: shape.archives.iter().any(|archive| !archive.function.is_plain()),
            smooth: false,
            broken: false,
            report: None,
            rrd: self,
        })
    }
}

impl Batch<'_> {
    /// Adds readings by the name of their source. A refused update leaves the batch as it was.
    pub fn push(&mut self, time: impl Into<Time>, values: &[(&str, Value)]) -> Result<()> {
        self.readings.fill(Reading::unknown());
        for &(name, value) in values {
            let index = self.position(name)?;
            self.readings[index] = Reading::new(value, self.rrd.shape.sources[index].kind)?;
        }
        self.apply(time.into())
    }

    /// Adds a text such as `1800000000:12:U`. A refused update leaves the batch as it was.
    pub fn push_text(&mut self, update: &str) -> Result<()> {
        let (stamp, fields) = split_update(update, self.order.len())?;
        let time = Time::parse(stamp)?;
        self.check_time(time)?;
        if self.order.len() != self.readings.len() {
            self.readings.fill(Reading::unknown());
        }
        for (&index, field) in self.order.iter().zip(fields) {
            self.readings[index] = Reading::parse(field, self.rrd.shape.sources[index].kind)?;
        }
        self.apply(time)
    }

    fn template(&mut self, names: &str) -> Result<()> {
        if names.split(':').count() > self.readings.len() {
            return Err(invalid!("tmplt contains more DS definitions than RRD"));
        }
        self.order = names.split(':').map(|name| self.position(name)).collect::<Result<_>>()?;
        Ok(())
    }

    fn position(&self, name: &str) -> Result<usize> {
        self.rrd.shape.position(name).ok_or_else(|| invalid!("unknown DS name '{name}'"))
    }

    fn check_time(&self, time: Time) -> Result<()> {
        match self.state.last_update {
            last if time <= last => Err(Error::Past { time, last }),
            _ if time.seconds >= MAX_SECONDS || time.micros >= 1_000_000 => {
                Err(invalid!("the time {time} is out of range"))
            }
            _ if self.rrd.layout.time == 4 && time.seconds > i32::MAX.into() => Err(invalid!(
                "this file of a 32-bit machine cannot hold times after 2038; convert it with 'pollard-rrd convert'"
            )),
            _ => Ok(()),
        }
    }

    fn apply(&mut self, mut time: Time) -> Result<()> {
        if self.rrd.shape.version < 3 {
            time.micros = 0;
        }
        self.check_time(time)?;
        self.advance(time).inspect_err(|_| self.broken = true)
    }

    /// Writes the batch to the file.
    pub fn commit(self) -> Result<()> {
        self.commit_guarded(|_, _| ())
    }

    /// Shows `guard` the offset and bytes of the new state just before they are written.
    pub(crate) fn commit_guarded(mut self, guard: impl FnOnce(u64, &[u8])) -> Result<()> {
        if self.broken {
            return Err(invalid!("an update of '{}' failed halfway", self.rrd.path.display()));
        }
        if self.state.last_update == self.rrd.state.last_update {
            return Ok(());
        }
        for (index, run) in self.runs.iter_mut().enumerate() {
            run.write(self.rrd, index)?;
            if self.smooth && self.rrd.shape.archives[index].function.is_seasonal() {
                smooth::apply(self.rrd, &mut self.state, index)?;
            }
        }
        let offset = self.rrd.layout.blocks_of(&self.rrd.shape).archives;
        let bytes = encode_state(self.rrd.layout, &self.rrd.shape, &self.state);
        guard(offset, &bytes);
        self.rrd.write_at(offset, &bytes)?;
        self.rrd.state = self.state;
        Ok(())
    }
}

/// Splits an update into its time and exactly `expected` values.
pub(crate) fn split_update(
    update: &str,
    expected: usize,
) -> Result<(&str, impl Iterator<Item = &str>)> {
    let mut fields = crate::protocol::split_at_byte(update, b':');
    let stamp = fields.next().unwrap_or_default();
    match update.bytes().filter(|&byte| byte == b':').count() {
        0 => Err(invalid!("expected timestamp not found in data source from {update}")),
        got if got < expected => {
            Err(invalid!("expected {expected} data source readings (got {got}) from {stamp}"))
        }
        got if got > expected => {
            let extra = update.splitn(expected + 2, ':').last().unwrap_or_default();
            Err(invalid!("found extra data on update argument: {extra}"))
        }
        _ => Ok((stamp, fields)),
    }
}

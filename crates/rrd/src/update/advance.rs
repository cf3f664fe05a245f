//! Moves a file's state forward in time.

use super::forecast::{self, Learner};
use super::points::{self, Stretch};
use super::{Batch, consolidate, smooth};
use crate::format::slot;
use crate::{Info, InfoValue, Result, Time, UNKNOWN};

impl Batch<'_> {
    /// Applies `self.readings` at a time after the last update.
    pub(super) fn advance(&mut self, time: Time) -> Result<()> {
        let shape = &self.rrd.shape;
        let last = self.state.last_update;
        let step = shape.step;
        let seconds = time.seconds_since(last);
        for (index, reading) in self.readings.iter().enumerate() {
            self.amounts[index] =
                reading.take(&shape.sources[index], &mut self.state.points[index], seconds);
        }
        self.state.last_update = time;
        let open_step = last.seconds as u64 / step;
        let final_step = time.seconds as u64 / step;
        if open_step == final_step {
            points::accumulate(&mut self.state.points, &self.amounts, seconds);
            return Ok(());
        }
        let boundary = (final_step * step) as i64;
        let mut stretch = Stretch {
            seconds,
            before: (boundary - last.seconds) as f64 - last.fraction(),
            after: (time.seconds - boundary) as f64 + time.fraction(),
            steps: final_step - open_step,
            end: time.seconds,
        };

        // A step that was partly filled closes alone, so that its past is not spread over the rest.
        let head = if stretch.steps > 1 { (stretch.before as u64 % step) as f64 } else { 0.0 };
        if head > 0.0 {
            let whole = self.amounts.clone();
            self.amounts.iter_mut().for_each(|amount| *amount = *amount * head / seconds);
            self.close(Stretch {
                seconds: head,
                before: head,
                after: 0.0,
                steps: 1,
                end: last.seconds + head as i64,
            })?;
            self.amounts.iter_mut().zip(whole).for_each(|(share, whole)| *share = whole - *share);
            stretch.seconds -= head;
            stretch.before -= head;
            stretch.steps -= 1;
        }
        self.close(stretch)
    }

    fn close(&mut self, stretch: Stretch) -> Result<()> {
        points::close(
            &self.rrd.shape,
            &mut self.state.points,
            &self.amounts,
            stretch,
            &mut self.points,
        )?;
        if self.forecasts {
            self.forecast(stretch.steps)?;
        }
        let steps = stretch.steps;
        for index in 0..self.rrd.shape.archives.len() {
            let archive = &self.rrd.shape.archives[index];
            let needed = self.needed[index];
            let cells = self.state.cells_of_mut(index).iter_mut().zip(&self.points);
            if steps < needed {
                self.needed[index] -= steps;
                cells.for_each(|(cell, &point)| {
                    consolidate::absorb(archive.function, cell, point, steps)
                });
                continue;
            }
            if archive.steps > 1 {
                cells.for_each(|(cell, &point)| {
                    consolidate::finish(archive, cell, point, steps, needed)
                });
            } else if archive.function.is_plain() {
                let slots = slot::PRIMARY..=if steps > 1 { slot::SECONDARY } else { slot::PRIMARY };
                cells.for_each(|(cell, point)| cell[slots.clone()].fill(point.to_bits()));
            }
            let (further, carried) = match steps - needed {
                0 => (0, 0),
                beyond => (beyond / archive.steps, beyond % archive.steps),
            };
            self.needed[index] = archive.steps - carried;
            self.write_rows(index, (further + 1).min(archive.rows), stretch.end)?;
        }
        Ok(())
    }

    fn write_rows(&mut self, index: usize, count: u64, end: i64) -> Result<()> {
        let archive = &self.rrd.shape.archives[index];
        // A season keeps what it has learned of the steps that were passed over.
        if archive.function.is_seasonal() && count > 1 {
            self.state.pointers[index] = (self.state.pointers[index] + count) % archive.rows;
            return Ok(());
        }
        for written in 0..count {
            let next = self.state.pointers[index] + 1;
            let row = if next == archive.rows { 0 } else { next };
            self.state.pointers[index] = row;
            let slot = if written == 0 { slot::PRIMARY } else { slot::SECONDARY };
            let values = self.state.cells_of(index).iter().map(|cell| cell.get(slot));
            if let Some(report) = &mut self.report {
                // rrdtool stamps every row after the first one row late; scripts see the same here.
                let (_, newest) = self.rrd.shape.extent(index, end);
                let rows_back = count as i64 - written as i64 - if written == 0 { 1 } else { 2 };
                let time = newest - rows_back * self.rrd.shape.span(index);
                report.extend(self.rrd.shape.sources.iter().zip(values.clone()).map(
                    |(source, value)| Info {
                        key: format!(
                            "[{time}]RRA[{}][{}]DS[{}]",
                            archive.function, archive.steps, source.name
                        ),
                        value: InfoValue::Number(value),
                    },
                ));
            }
            self.runs[index].push(self.rrd, index, row, values)?;
        }
        Ok(())
    }

    /// Lets the Holt-Winters archives learn from one or two steps, or pass over more.
    fn forecast(&mut self, steps: u64) -> Result<()> {
        let archives = 0..self.rrd.shape.archives.len();
        let archives: Vec<usize> =
            archives.filter(|&index| !self.rrd.shape.archives[index].function.is_plain()).collect();
        for &index in &archives {
            let archive = &self.rrd.shape.archives[index];
            let function = archive.function;
            let pointer = self.state.pointers[index];
            if function.is_seasonal() {
                self.smooth |=
                    smooth::is_due(archive, &mut self.state.cells_of_mut(index)[0], pointer, steps);
            }
            if steps > 2 {
                let last = self.season_ahead(index, steps)?;
                let next = self.season_ahead(index, steps + 1)?;
                for (source, cell) in self.state.cells_of_mut(index).iter_mut().enumerate() {
                    forecast::skip(
                        function,
                        cell,
                        self.points[source],
                        steps,
                        [last[source], next[source]],
                    );
                }
            }
        }
        for pass in 0..if steps > 2 { 0 } else { steps } {
            for &archive in &archives {
                for (source, upcoming) in
                    self.season_ahead(archive, steps + 1 + pass)?.into_iter().enumerate()
                {
                    let mut learner =
                        Learner { shape: &self.rrd.shape, state: &mut self.state, archive, source };
                    let row = learner.learn(self.points[source], upcoming);
                    self.state.cells_of_mut(archive)[source]
                        .set(slot::PRIMARY + pass as usize, row);
                }
            }
        }
        Ok(())
    }

    /// The row of a seasonal archive that is `steps` after its newest.
    fn season_ahead(&mut self, index: usize, steps: u64) -> Result<Vec<f64>> {
        let archive = &self.rrd.shape.archives[index];
        if !archive.function.is_seasonal() {
            return Ok(vec![UNKNOWN; self.points.len()]);
        }
        self.runs[index].write(self.rrd, index)?;
        let mut row = Vec::new();
        self.rrd.read_rows(
            index,
            (self.state.pointers[index] + steps) % archive.rows,
            1,
            &mut row,
        )?;
        Ok(row)
    }
}

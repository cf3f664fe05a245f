//! Fills a new archive with what other archives know of the same time.

use crate::definition::parameter;
use crate::format::slot;
use crate::time::align;
use crate::{Function, Image};

/// A source of an existing file.
#[derive(Clone, Copy)]
pub(crate) struct Donor<'a> {
    pub image: &'a Image,
    pub source: usize,
}

/// What is known of a stretch of time.
#[derive(Clone, Copy, Default)]
struct Summary {
    /// For AVERAGE, the sum of value times seconds.
    value: f64,
    seconds: i64,
}

impl Donor<'_> {
    /// The archives that can stand in for `function`, finest first.
    fn archives(&self, function: Function) -> Vec<usize> {
        let archives = &self.image.shape.archives;
        let mut usable: Vec<usize> = (0..archives.len())
            .filter(|&index| {
                let archive = &archives[index];
                archive.function == function || archive.function.is_plain() && archive.steps == 1
            })
            .collect();
        usable.sort_by_key(|&index| archives[index].steps);
        usable
    }

    fn summarize(&self, archive: usize, function: Function, from: i64, to: i64) -> Summary {
        let shape = &self.image.shape;
        let span = self.image.shape.span(archive);
        let (oldest, newest) = shape.extent(archive, self.image.state.last_update.seconds);
        let mut summary = Summary::default();
        let mut end = oldest.max(align(from, span) + span);
        while end <= newest && end - span < to {
            let value = self.image.value(archive, ((newest - end) / span) as u64, self.source);
            let seconds = end.min(to) - from.max(end - span);
            if !value.is_nan() {
                summary.value = match function {
                    Function::Average => summary.value + value * seconds as f64,
                    Function::Min if summary.seconds > 0 => summary.value.min(value),
                    Function::Max if summary.seconds > 0 => summary.value.max(value),
                    _ => value,
                };
                summary.seconds += seconds;
            }
            end += span;
        }
        summary
    }
}

impl Image {
    /// Fills the rows and the open row of one source in a plain archive. Each row comes from the
    /// archive that knows most of its time; among equals, from the first donor and its finest.
    pub(crate) fn prefill(&mut self, index: usize, source: usize, donors: &[Donor<'_>]) {
        let archive = self.shape.archives[index].clone();
        let function = archive.function;
        if !function.is_plain() {
            return;
        }
        let candidates: Vec<(Donor<'_>, usize)> = donors
            .iter()
            .flat_map(|donor| donor.archives(function).into_iter().map(|archive| (*donor, archive)))
            .collect();
        let best = |from, to| {
            let summaries = candidates
                .iter()
                .map(|(donor, archive)| donor.summarize(*archive, function, from, to));
            summaries.min_by_key(|summary| -summary.seconds).filter(|summary| summary.seconds > 0)
        };

        let span = self.shape.span(index);
        let step = self.shape.step as i64;
        let last = self.state.last_update.seconds;
        let newest = align(last, span);
        for age in 0..archive.rows {
            let end = newest - age as i64 * span;
            let enough = |known: &Summary| {
                (span - known.seconds) as f64 <= span as f64 * archive.slots.get(parameter::XFF)
            };
            if let Some(Summary { value, seconds }) = best(end - span, end).filter(enough) {
                let value =
                    if function == Function::Average { value / seconds as f64 } else { value };
                self.set_value(index, age, source, value);
            }
        }
        if let Some(Summary { value, seconds }) =
            best(newest, align(last, step)).filter(|known| known.seconds >= step)
        {
            let cell = &mut self.state.cells_of_mut(index)[source];
            let points = seconds / step;
            let sum = value / seconds as f64 * points as f64;
            cell.set(slot::VALUE, if function == Function::Average { sum } else { value });
            cell[slot::UNKNOWN_POINTS] = ((last - newest) / step - points) as u64;
        }
    }

    /// Takes over a donor's last reading and open step, as far as they still apply.
    pub(crate) fn continue_from(&mut self, source: usize, donor: Donor<'_>) {
        let Image { shape, state, .. } = donor.image;
        if state.last_update.seconds != self.state.last_update.seconds
            || shape.sources[donor.source].kind != self.shape.sources[source].kind
        {
            return;
        }
        let old = state.points[donor.source];
        let new = &mut self.state.points[source];
        new.reading = old.reading;
        if shape.step == self.shape.step {
            *new = old;
        }
    }
}

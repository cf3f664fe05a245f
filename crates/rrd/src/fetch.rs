use crate::error::invalid;
use crate::image::MAX_VALUES;
use crate::time::{MAX_SECONDS, align};
use crate::{Error, Function, Result, Rrd, UNKNOWN};

/// Rows of one archive. A row stamped `t` covers the `step` seconds up to and including `t`.
///
/// Only rows that the archive holds take memory, however long the range is.
#[derive(Clone, Debug)]
pub struct Fetched {
    /// One step before the first row.
    pub start: i64,
    /// The time of the last row.
    pub end: i64,
    pub step: u64,
    /// The sources, in the order of each row's values.
    pub names: Vec<String>,
    /// Unknown rows before those in `values`.
    leading: usize,
    values: Vec<f64>,
    unknown: Vec<f64>,
}

impl Fetched {
    pub(crate) fn new(
        start: i64,
        end: i64,
        step: u64,
        names: Vec<String>,
        values: Vec<f64>,
    ) -> Self {
        Self { start, end, step, unknown: vec![UNKNOWN; names.len()], names, leading: 0, values }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        usize::try_from((self.end - self.start) as u64 / self.step).unwrap_or(usize::MAX)
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Each row's time and values, oldest first. Unknown values are NaN.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = (i64, &[f64])> + DoubleEndedIterator {
        let width = self.names.len();
        (0..self.len()).map(move |row| {
            let at = row.checked_sub(self.leading).and_then(|held| held.checked_mul(width));
            let values = at.and_then(|at| self.values.get(at..)?.get(..width));
            (self.start + (row as i64 + 1) * self.step as i64, values.unwrap_or(&self.unknown))
        })
    }

    /// The values of the source with this index in `names`, oldest first.
    pub fn column(&self, source: usize) -> impl ExactSizeIterator<Item = f64> {
        self.rows().map(move |(_, values)| values.get(source).copied().unwrap_or(UNKNOWN))
    }

    /// The times and known values of one source, if there is one of that name.
    pub fn known(&self, name: &str) -> Option<impl Iterator<Item = (i64, f64)>> {
        let source = self.names.iter().position(|candidate| candidate == name)?;
        Some(
            self.rows()
                .map(move |(time, values)| (time, values[source]))
                .filter(|(_, value)| !value.is_nan()),
        )
    }
}

impl Rrd {
    /// Reads from the archive that reaches back to `start` and whose rows are nearest to
    /// `resolution` seconds long, or else from the one that reaches back furthest.
    pub fn fetch(
        &self,
        function: Function,
        start: i64,
        end: i64,
        resolution: u64,
    ) -> Result<Fetched> {
        if start > end {
            return Err(invalid!("start ({start}) should be less than end ({end})"));
        }
        if start < -MAX_SECONDS || end > MAX_SECONDS {
            return Err(invalid!("the range from {start} to {end} is too long"));
        }
        let archive = self
            .choose(function, start, resolution)
            .ok_or_else(|| invalid!("the RRD does not contain an RRA matching the chosen CF"))?;
        let span = self.shape.span(archive);
        let start = align(start, span);
        let end = align(end, span) + span;
        let names = self.sources().iter().map(|source| source.name.clone()).collect();
        let mut fetched = Fetched::new(start, end, span as u64, names, Vec::new());

        let (oldest, newest) = self.shape.extent(archive, self.last());
        let from = oldest.max(start + span);
        let to = newest.min(end);
        if from <= to {
            let rows = self.shape.archives[archive].rows;
            let count = ((to - from) / span + 1) as u64;
            if count * self.sources().len() as u64 > MAX_VALUES {
                return Err(Error::Full("cannot fetch more than 2 GiB at once".into()));
            }
            let row = (self.state.pointers[archive] + 1 + ((from - oldest) / span) as u64) % rows;
            let before_wrap = count.min(rows - row);
            fetched.leading = usize::try_from((from - start) / span - 1).unwrap_or(usize::MAX);
            self.read_rows(archive, row, before_wrap, &mut fetched.values)?;
            self.read_rows(archive, 0, count - before_wrap, &mut fetched.values)?;
        }
        Ok(fetched)
    }

    fn choose(&self, function: Function, start: i64, resolution: u64) -> Option<usize> {
        let suits = |&index: &usize| {
            let archive = &self.shape.archives[index];
            // With one point in a row, the plain functions are all the same.
            archive.function == function
                || archive.steps == 1 && archive.function.is_plain() && function.is_plain()
        };
        (0..self.shape.archives.len()).filter(suits).min_by_key(|&index| {
            let span = self.shape.span(index);
            let missing = self.shape.extent(index, self.last()).0 - span - start;
            (missing.max(0), resolution.abs_diff(span as u64))
        })
    }
}

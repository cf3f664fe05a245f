//! The stack, and the operators that need nothing else.

use std::cmp::Ordering;

use super::{Error, MAX_DEPTH, MAX_WORK, UNKNOWN};

/// The stack of one evaluation.
#[derive(Debug, Default)]
pub(super) struct Stack {
    pub values: Vec<f64>,
    work: u64,
}

impl Stack {
    /// Counts `steps` against [`MAX_WORK`].
    pub fn charge(&mut self, steps: usize) -> Result<(), Error> {
        self.afford(steps)?;
        self.work += steps as u64;
        Ok(())
    }

    pub fn afford(&self, steps: usize) -> Result<(), Error> {
        if steps as u64 > MAX_WORK - self.work { Err(Error::TooMuchWork) } else { Ok(()) }
    }

    pub fn pop(&mut self) -> Result<f64, Error> {
        self.values.pop().ok_or(Error::Underflow)
    }

    /// Pops a count; a negative or unknown one is zero.
    pub fn pop_count(&mut self) -> Result<usize, Error> {
        Ok(self.pop()? as usize)
    }

    pub fn top(&mut self, count: usize) -> Result<&mut [f64], Error> {
        let from = self.values.len().checked_sub(count).ok_or(Error::Underflow)?;
        self.charge(count)?;
        Ok(&mut self.values[from..])
    }

    pub fn unary(&mut self, function: impl Fn(f64) -> f64) -> Result<f64, Error> {
        self.pop().map(function)
    }

    pub fn binary(&mut self, function: impl Fn(f64, f64) -> f64) -> Result<f64, Error> {
        let right = self.pop()?;
        Ok(function(self.pop()?, right))
    }

    /// As [`Self::binary`], but unknown if either side is.
    pub fn strict<T: Into<f64>>(&mut self, function: impl Fn(f64, f64) -> T) -> Result<f64, Error> {
        self.binary(|a, b| {
            if a.is_nan() {
                a
            } else if b.is_nan() {
                b
            } else {
                function(a, b).into()
            }
        })
    }

    /// As [`Self::binary`], but one side stands alone if the other is unknown.
    pub fn lenient(&mut self, function: impl Fn(f64, f64) -> f64) -> Result<f64, Error> {
        self.binary(|a, b| {
            if a.is_nan() {
                b
            } else if b.is_nan() {
                a
            } else {
                function(a, b)
            }
        })
    }

    /// Pops `count` values and sums them up in one.
    pub fn fold(
        &mut self,
        count: usize,
        function: impl Fn(&mut [f64]) -> f64,
    ) -> Result<f64, Error> {
        let result = function(self.top(count)?);
        self.values.truncate(self.values.len() - count);
        Ok(result)
    }

    /// As [`Self::fold`], with the count taken from the stack.
    pub fn fold_counted(&mut self, function: impl Fn(&mut [f64]) -> f64) -> Result<f64, Error> {
        let count = self.pop_count()?;
        self.fold(count, function)
    }

    pub fn copy(&mut self, count: usize) -> Result<(), Error> {
        self.top(count)?;
        if self.values.len() + count > MAX_DEPTH {
            return Err(Error::TooDeep);
        }
        self.values.extend_from_within(self.values.len() - count..);
        Ok(())
    }

    pub fn roll(&mut self) -> Result<(), Error> {
        let places = self.pop()? as i64;
        let count = self.pop_count()?;
        let values = self.top(count)?;
        values.rotate_right(places.checked_rem_euclid(count as i64).unwrap_or(0) as usize);
        Ok(())
    }

    pub fn percentile(&mut self) -> Result<f64, Error> {
        let count = self.pop_count()?;
        let percent = self.pop()?;
        if !(0.0..=100.0).contains(&percent) {
            return Err(Error::PercentRange);
        }
        self.fold(count, |values| {
            sort(values);
            let rank = (percent * count as f64 / 100.0).round() as usize;
            values.get(rank.saturating_sub(1)).copied().unwrap_or(UNKNOWN)
        })
    }
}

/// Ascending, with unknown values first.
pub(super) fn sort(values: &mut [f64]) {
    values.sort_by(|a, b| a.partial_cmp(b).unwrap_or_else(|| b.is_nan().cmp(&a.is_nan())));
}

/// From the top of the stack down, so that sums round as rrdtool's do.
fn known(values: &[f64]) -> impl Iterator<Item = f64> {
    values.iter().rev().copied().filter(|value| !value.is_nan())
}

pub(super) fn average(values: &mut [f64]) -> f64 {
    match known(values).count() {
        0 => UNKNOWN,
        count => known(values).fold(0.0, |sum, value| sum + value) / count as f64,
    }
}

pub(super) fn extreme(values: &[f64], wanted: Ordering) -> f64 {
    let better =
        |best: f64, value: f64| if value.partial_cmp(&best) == Some(wanted) { value } else { best };
    known(values).reduce(better).unwrap_or(UNKNOWN)
}

pub(super) fn median(values: &mut [f64]) -> f64 {
    sort(values);
    let values = &values[values.partition_point(|value| value.is_nan())..];
    match values.len() {
        0 => UNKNOWN,
        count if count % 2 == 1 => values[count / 2],
        count => 0.5 * (values[count / 2] + values[count / 2 - 1]),
    }
}

/// The sample standard deviation, by Welford's method.
pub(super) fn deviation(values: &mut [f64]) -> f64 {
    let mut count = 0.0;
    let mut mean = 0.0;
    let mut squares = 0.0;
    for value in known(values) {
        count += 1.0;
        let distance = value - mean;
        mean += distance / count;
        squares += distance * (value - mean);
    }
    if count < 2.0 { UNKNOWN } else { (squares / (count - 1.0)).sqrt() }
}

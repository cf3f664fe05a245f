//! From amounts to primary data points.

use crate::format::{OpenPoint, Shape};
use crate::{Result, UNKNOWN};

/// A stretch of time that ends at least one step.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub seconds: f64,
    /// Seconds up to the last step boundary.
    pub before: f64,
    /// Seconds after it.
    pub after: f64,
    /// Steps that it ends.
    pub steps: u64,
    /// When it ends, in whole seconds.
    pub end: i64,
}

/// Adds amounts that end no step.
pub(super) fn accumulate(open: &mut [OpenPoint], amounts: &[f64], seconds: f64) {
    for (point, &amount) in open.iter_mut().zip(amounts) {
        if amount.is_nan() {
            point.unknown_seconds = point.unknown_seconds.saturating_add(seconds as u64);
        } else {
            point.sum = if point.sum.is_nan() { amount } else { point.sum + amount };
        }
    }
}

/// Works out the one value that stands for every step of the stretch, and opens the next step.
pub(super) fn close(
    shape: &Shape,
    open: &mut [OpenPoint],
    amounts: &[f64],
    stretch: Stretch,
    points: &mut [f64],
) -> Result<()> {
    let Stretch { seconds, before, after, steps, .. } = stretch;
    for (index, (source, point)) in shape.sources.iter().zip(open).enumerate() {
        let rate = amounts[index] / seconds;
        let mut known_seconds = (steps * shape.step) as f64 - point.unknown_seconds as f64;
        if amounts[index].is_nan() {
            known_seconds -= before;
        } else {
            point.sum = if point.sum.is_nan() { 0.0 } else { point.sum } + rate * before;
        }
        let too_little = seconds > source.heartbeat as f64
            || point.unknown_seconds as f64 > shape.step as f64 / 2.0;
        points[index] = match &source.formula {
            Some(formula) => formula.eval(&points[..index])?,
            None if too_little => UNKNOWN,
            None => point.sum / known_seconds,
        };
        let is_unknown = amounts[index].is_nan();
        point.sum = if is_unknown { UNKNOWN } else { rate * after };
        point.unknown_seconds = if is_unknown { after as u64 } else { 0 };
    }
    Ok(())
}

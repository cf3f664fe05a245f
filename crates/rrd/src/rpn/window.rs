//! The operators that look back over a column: `TREND` and `PREDICT`.

use super::machine::{Column, Row};
use super::operator::Operator;
use super::stack::{Stack, sort};
use super::{Error, MAX_DEPTH, UNKNOWN};

fn rows_in(seconds: i64, column: &Column) -> i64 {
    (seconds as f64 / column.step as f64).ceil() as i64
}

pub(super) fn trend(
    stack: &mut Stack,
    column: &Column,
    row: Row,
    skip_unknown: bool,
) -> Result<f64, Error> {
    let width = rows_in(stack.pop()? as i64, column).max(1);
    stack.pop()?;
    if width > row.index + 1 {
        return Ok(UNKNOWN);
    }
    stack.afford((width as usize).saturating_mul(row.remaining))?;
    stack.charge(width as usize)?;
    let next = column.index_after(row.time);
    let values = (1..=width).map(|back| column.get(next - back));
    let values = values.filter(|value| !(skip_unknown && value.is_nan()));
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    Ok(if count == 0.0 { UNKNOWN } else { sum / count })
}

pub(super) fn predict(
    stack: &mut Stack,
    column: &Column,
    row: Row,
    operator: Operator,
) -> Result<f64, Error> {
    stack.pop()?;
    let percent = if operator == Operator::PredictPercentile { stack.pop()? } else { 0.0 };
    if percent.abs() > 100.0 || percent.is_nan() {
        return Err(Error::PredictPercentRange(percent));
    }
    let width = rows_in(stack.pop()? as i64, column);
    let shifts = pop_shifts(stack)?;

    // Counting from the row after the current one is rrdtool's way, and its users' graphs rely on it.
    let next = column.index_after(row.time);
    let mut values = Vec::new();
    for shift in shifts {
        if shift < 0 {
            return Err(Error::NegativeShift(shift));
        }
        let nearest = rows_in(shift, column);
        let offsets = nearest..nearest.saturating_add(width).saturating_add(1).min(row.index);
        stack.charge(offsets.size_hint().0 + 1)?;
        values.extend(offsets.map(|back| column.get(next - back)).filter(|value| !value.is_nan()));
    }
    stack.afford(values.len().saturating_mul(row.remaining))?;

    let count = values.len() as f64;
    let sum: f64 = values.iter().sum();
    Ok(match operator {
        _ if values.is_empty() => UNKNOWN,
        Operator::Predict => sum / count,
        Operator::PredictSigma => {
            let spread = count * values.iter().map(|value| value * value).sum::<f64>() - sum * sum;
            if count < 2.0 || spread < 0.0 {
                UNKNOWN
            } else {
                (spread / (count * (count - 1.0))).sqrt()
            }
        }
        _ => percentile(&mut values, percent / 100.0),
    })
}

/// A positive count is followed by that many shifts, a negative one by the distance between them.
fn pop_shifts(stack: &mut Stack) -> Result<Vec<i64>, Error> {
    let count = stack.pop()? as i64;
    if count.unsigned_abs() > MAX_DEPTH as u64 {
        return Err(Error::TooDeep);
    }
    if count < 0 {
        let distance = stack.pop()?;
        return Ok((0..-count).map(|times| (times as f64 * distance) as i64).collect());
    }
    let mut shifts: Vec<i64> =
        (0..count).map(|_| Ok(stack.pop()? as i64)).collect::<Result<_, Error>>()?;
    shifts.reverse();
    Ok(shifts)
}

/// A positive fraction interpolates, a negative one takes the closest value.
fn percentile(values: &mut [f64], fraction: f64) -> f64 {
    sort(values);
    let position = fraction.abs() * (values.len() - 1) as f64;
    if fraction < 0.0 {
        return values[position.round() as usize];
    }
    let below = values[position as usize];
    match values.get(position as usize + 1) {
        Some(above) if position.fract() > 0.0 => below + (above - below) * position.fract(),
        _ => below,
    }
}

//! Evaluation of an expression, row by row.

use std::cmp::Ordering;

use jiff::Timestamp;
use jiff::civil::{Date, Weekday};
use jiff::tz::TimeZone;

use super::expression::{Expression, Node, Operand};
use super::operator::Operator;
use super::stack::{self, Stack};
use super::{Error, UNKNOWN, window};

// rrdtool rounds both factors, and results are to agree in every printed digit.
const DEGREES_PER_RADIAN: f64 = 57.295_779_51;
const RADIANS_PER_DEGREE: f64 = 0.017_453_295_2;

/// The present moment and the local time zone.
#[derive(Clone, Debug)]
pub struct Clock {
    /// Seconds since the epoch.
    pub now: i64,
    pub zone: TimeZone,
}

impl Clock {
    /// The system's time, in the zone that `TZ` or `/etc/localtime` names.
    pub fn system() -> Self {
        Self { now: Timestamp::now().as_second(), zone: TimeZone::system() }
    }

    fn date(&self, time: i64) -> Date {
        self.zone.to_datetime(Timestamp::from_second(time).unwrap_or_default()).date()
    }

    /// The seconds by which local time is ahead of UTC at `time`.
    pub fn offset(&self, time: i64) -> i64 {
        self.zone.to_offset(Timestamp::from_second(time).unwrap_or_default()).seconds().into()
    }
}

/// Evenly spaced values. The first covers the `step` seconds after `start`.
#[derive(Clone, Copy, Debug)]
pub struct Column<'a> {
    pub start: i64,
    /// Seconds, above zero.
    pub step: i64,
    pub values: &'a [f64],
}

impl Column<'_> {
    /// The value that covers the second ending at `time`; NaN outside the column.
    pub fn at(&self, time: i64) -> f64 {
        self.get(self.index_after(time - 1))
    }

    pub(super) fn index_after(&self, time: i64) -> i64 {
        (time - self.start).div_euclid(self.step.max(1))
    }

    pub(super) fn get(&self, index: i64) -> f64 {
        usize::try_from(index)
            .ok()
            .and_then(|index| self.values.get(index))
            .copied()
            .unwrap_or(UNKNOWN)
    }
}

/// The row for which an expression is evaluated.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub index: i64,
    /// This row and those after it.
    pub remaining: usize,
    pub time: i64,
    step: i64,
    previous: f64,
}

/// Evaluates expressions, within one allowance of [`MAX_WORK`](super::MAX_WORK) for them all.
#[derive(Debug)]
pub struct Machine {
    clock: Clock,
    stack: Stack,
}

impl Machine {
    pub fn new(clock: Clock) -> Self {
        Self { clock, stack: Stack::default() }
    }

    /// The value of `expression` for each of `rows` steps after `start`.
    pub fn run(
        &mut self,
        expression: &Expression,
        columns: &[Column],
        scalars: &[f64],
        start: i64,
        step: i64,
        rows: usize,
    ) -> Result<Vec<f64>, Error> {
        let nodes = &expression.nodes;
        self.stack.charge(nodes.len().saturating_mul(rows))?;
        let column = |index: usize| {
            columns.get(index).copied().unwrap_or(Column { start, step, values: &[] })
        };
        let mut results = Vec::with_capacity(rows);
        for index in 0..rows as i64 {
            let previous = results.last().copied().unwrap_or(UNKNOWN);
            let row = Row {
                index,
                remaining: rows - results.len(),
                time: start + (index + 1) * step,
                step,
                previous,
            };
            self.stack.values.clear();
            for (position, node) in nodes.iter().enumerate() {
                let column_before = |distance: usize| match nodes[position.checked_sub(distance)?] {
                    Node::Operand(Operand::Column(index)) => Some(column(index)),
                    _ => None,
                };
                let value = match *node {
                    Node::Number(value) => Some(value),
                    Node::Operand(Operand::Scalar(index)) => {
                        Some(scalars.get(index).copied().unwrap_or(UNKNOWN))
                    }
                    Node::Operand(Operand::Column(index)) => Some(column(index).at(row.time)),
                    Node::Previous(_) if row.index == 0 => Some(UNKNOWN),
                    Node::Previous(index) => Some(column(index).at(row.time - column(index).step)),
                    Node::Operator(operator) => self.apply(operator, row, column_before)?,
                };
                self.stack.values.extend(value);
            }
            let [result] = self.stack.values[..] else { return Err(Error::Leftovers) };
            results.push(result);
        }
        Ok(results)
    }

    /// Pops what `operator` takes and returns what it pushes, unless it rearranges the stack itself.
    fn apply<'a>(
        &mut self,
        operator: Operator,
        row: Row,
        column_before: impl Fn(usize) -> Option<Column<'a>>,
    ) -> Result<Option<f64>, Error> {
        use Operator::*;
        let Self { clock, stack } = self;
        let begins = |is_new: fn(Date, Date) -> bool| {
            f64::from(is_new(clock.date(row.time - row.step), clock.date(row.time)))
        };
        Ok(Some(match operator {
            Inf => f64::INFINITY,
            NegInf => f64::NEG_INFINITY,
            Unknown => UNKNOWN,
            Prev => row.previous,
            Count => (row.index + 1) as f64,
            Depth => stack.values.len() as f64,

            Now => clock.now as f64,
            Time => row.time as f64,
            LocalTime => (row.time + clock.offset(row.time)) as f64,
            StepWidth => row.step as f64,
            NewDay => begins(|old, new| old.day() != new.day()),
            NewWeek => begins(|old, new| {
                new.weekday() == Weekday::Sunday && old.weekday() != Weekday::Sunday
            }),
            NewMonth => begins(|old, new| old.month() != new.month()),
            NewYear => begins(|old, new| old.year() != new.year()),

            Add => stack.binary(|a, b| a + b)?,
            Subtract => stack.binary(|a, b| a - b)?,
            Multiply => stack.binary(|a, b| a * b)?,
            Divide => stack.binary(|a, b| a / b)?,
            Modulo => stack.binary(|a, b| a % b)?,
            Power => stack.binary(f64::powf)?,
            Atan2 => stack.binary(f64::atan2)?,
            AddNan => stack.lenient(|a, b| a + b)?,
            MinNan => stack.lenient(|a, b| if a > b { b } else { a })?,
            MaxNan => stack.lenient(|a, b| if a < b { b } else { a })?,
            Min => stack.strict(|a, b| if a > b { b } else { a })?,
            Max => stack.strict(|a, b| if a < b { b } else { a })?,
            Less => stack.strict(|a, b| a < b)?,
            LessOrEqual => stack.strict(|a, b| a <= b)?,
            Greater => stack.strict(|a, b| a > b)?,
            GreaterOrEqual => stack.strict(|a, b| a >= b)?,
            Equal => stack.strict(|a, b| a == b)?,
            NotEqual => stack.strict(|a, b| a != b)?,

            Sin => stack.unary(f64::sin)?,
            Cos => stack.unary(f64::cos)?,
            Atan => stack.unary(f64::atan)?,
            Log => stack.unary(f64::ln)?,
            Exp => stack.unary(f64::exp)?,
            Sqrt => stack.unary(f64::sqrt)?,
            Abs => stack.unary(f64::abs)?,
            Floor => stack.unary(f64::floor)?,
            Ceil => stack.unary(f64::ceil)?,
            ToDegrees => stack.unary(|a| a * DEGREES_PER_RADIAN)?,
            ToRadians => stack.unary(|a| a * RADIANS_PER_DEGREE)?,
            IsUnknown => stack.unary(|a| a.is_nan().into())?,
            IsInfinite => stack.unary(|a| a.is_infinite().into())?,
            If => stack.fold(3, |v| if v[0] == 0.0 || v[0].is_nan() { v[2] } else { v[1] })?,
            Limit => {
                stack.fold(3, |v| if (v[1]..=v[2]).contains(&v[0]) { v[0] } else { UNKNOWN })?
            }

            Average => stack.fold_counted(stack::average)?,
            Median => stack.fold_counted(stack::median)?,
            Deviation => stack.fold_counted(stack::deviation)?,
            SetMin => stack.fold_counted(|values| stack::extreme(values, Ordering::Less))?,
            SetMax => stack.fold_counted(|values| stack::extreme(values, Ordering::Greater))?,
            Percentile => stack.percentile()?,

            Trend | TrendNan => {
                stack.top(2)?;
                let column = column_before(2).ok_or(Error::MalformedTrend)?;
                window::trend(stack, &column, row, operator == TrendNan)?
            }
            Predict | PredictSigma | PredictPercentile => {
                let column = column_before(1).ok_or(Error::MalformedPredict)?;
                window::predict(stack, &column, row, operator)?
            }

            Index => {
                let count = stack.pop_count()?;
                stack.top(count)?.first().copied().unwrap_or(0.0)
            }
            Dup => return stack.copy(1).map(|()| None),
            Pop => return stack.pop().map(|_| None),
            Exchange => return stack.top(2).map(<[f64]>::reverse).map(|()| None),
            Roll => return stack.roll().map(|()| None),
            Copy | Sort | Reverse => {
                let count = stack.pop_count()?;
                match operator {
                    Copy => stack.copy(count)?,
                    Sort => stack::sort(stack.top(count)?),
                    _ => stack.top(count)?.reverse(),
                }
                return Ok(None);
            }
        }))
    }
}

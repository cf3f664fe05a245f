//! The functions of a `VDEF`, which sum up a series in one value.

use pollard_rrd::Function;
use pollard_rrd::rpn::Column;

use crate::number;

/// The function of a `VDEF`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Summary {
    Maximum,
    Minimum,
    Average,
    Deviation,
    First,
    Last,
    /// The sum of rate times step.
    Total,
    /// Counts unknown values as the lowest.
    Percentile(f64),
    PercentileOfKnown(f64),
    /// These three describe the least-squares line over the row numbers.
    Slope,
    Intercept,
    Correlation,
    /// What `PRINT:name:CF:format` prints.
    Consolidated(Function),
}

/// The result of a [`Summary`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Figure {
    pub value: f64,
    pub time: Option<i64>,
}

impl Summary {
    /// Reads `FUNCTION` or `parameter,FUNCTION`.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let split =
            text.split_once(',').and_then(|(first, word)| Some((number::parse(first)?, word)));
        let (parameter, word) =
            split.map_or((None, text), |(parameter, word)| (Some(parameter), word));
        let word = &word[..word.bytes().take_while(u8::is_ascii_uppercase).count()];
        let percent = || match parameter {
            Some(percent @ 0.0..=100.0) => Ok(percent),
            Some(percent) => Err(format!("Parameter '{percent:.6}' out of range")),
            None => Err(format!("Function '{word}' needs parameter")),
        };
        let summary = match word {
            "PERCENT" => return percent().map(Self::Percentile),
            "PERCENTNAN" => return percent().map(Self::PercentileOfKnown),
            "MAXIMUM" => Self::Maximum,
            "MINIMUM" => Self::Minimum,
            "AVERAGE" => Self::Average,
            "STDEV" => Self::Deviation,
            "FIRST" => Self::First,
            "LAST" => Self::Last,
            "TOTAL" => Self::Total,
            "LSLSLOPE" => Self::Slope,
            "LSLINT" => Self::Intercept,
            "LSLCORREL" => Self::Correlation,
            _ => return Err(format!("Unknown function '{word}'")),
        };
        match parameter {
            Some(_) => Err(format!("Function '{word}' needs no parameter")),
            None if !text.ends_with(word) => Err(format!("Unknown function string '{text}'")),
            None => Ok(summary),
        }
    }

    pub(crate) fn of(self, column: Column) -> Figure {
        let rows = || column.values.iter().copied().enumerate();
        let finite = || rows().filter(|(_, value)| value.is_finite());
        let sum = |term: &dyn Fn(f64, f64) -> f64| {
            finite().fold(0.0, |sum, (row, value)| sum + term(row as f64, value))
        };
        let at = |found: Option<(usize, f64)>, rows_later: i64| Figure {
            value: found.map_or(f64::NAN, |(_, value)| value),
            time: found.map(|(row, _)| column.start + (row as i64 + rows_later) * column.step),
        };
        let count = finite().count() as f64;
        let value = match self {
            Self::Maximum => {
                return at(finite().reduce(|best, row| if row.1 > best.1 { row } else { best }), 1);
            }
            Self::Minimum => {
                return at(finite().reduce(|best, row| if row.1 < best.1 { row } else { best }), 1);
            }
            Self::First => return at(rows().find(|(_, value)| !value.is_nan()), 0),
            Self::Last => return at(rows().rfind(|(_, value)| !value.is_nan()), 1),
            Self::Percentile(percent) => percentile(column.values.to_vec(), percent),
            Self::PercentileOfKnown(percent) => percentile(
                column.values.iter().copied().filter(|value| !value.is_nan()).collect(),
                percent,
            ),
            _ if count == 0.0 => f64::NAN,
            Self::Consolidated(function) => consolidate(function, finite().map(|(_, value)| value)),
            Self::Average => sum(&|_, y| y) / count,
            Self::Total => sum(&|_, y| y) * column.step as f64,
            Self::Deviation => {
                let mean = sum(&|_, y| y) / count;
                (sum(&|_, y| (y - mean).powi(2)) / count).sqrt()
            }
            Self::Slope | Self::Intercept | Self::Correlation => {
                let x = sum(&|x, _| x);
                let y = sum(&|_, y| y);
                let xy = sum(&|x, y| x * y);
                let xx = sum(&|x, _| x * x);
                let yy = sum(&|_, y| y * y);
                let slope = (x * y - count * xy) / (x * x - count * xx);
                match self {
                    Self::Slope => slope,
                    Self::Intercept => (y - slope * x) / count,
                    _ => {
                        (xy - x * y / count) / ((xx - x * x / count) * (yy - y * y / count)).sqrt()
                    }
                }
            }
        };
        Figure { value, time: None }
    }
}

/// Joins the known ones of `values` as an archive with this function would.
pub(crate) fn consolidate(function: Function, values: impl Iterator<Item = f64>) -> f64 {
    let known = values.filter(|value| !value.is_nan());
    let joined = match function {
        Function::Min => known.reduce(f64::min),
        Function::Max | Function::Failures => known.reduce(f64::max),
        Function::Last => known.last(),
        _ => {
            let (sum, count) =
                known.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
            Some(sum / count)
        }
    };
    joined.unwrap_or(f64::NAN)
}

fn percentile(mut values: Vec<f64>, percent: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return f64::NAN };
    let rank = ((percent * last as f64 / 100.0).round() as usize).min(last);
    let order = |a: &f64, b: &f64| a.partial_cmp(b).unwrap_or_else(|| b.is_nan().cmp(&a.is_nan()));
    *values.select_nth_unstable_by(rank, order).1
}

use std::str::FromStr;

use super::{Archive, Function};
use crate::error::invalid;
use crate::{Error, Result};

const DAY: u64 = 86_400;

/// How long a file keeps history. Each preset also holds the finer archives of those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Retention {
    /// Two days by the minute.
    Day,
    /// Two weeks by the quarter hour.
    Week,
    /// Two months by the hour.
    Month,
    /// 400 days by the half day.
    #[default]
    Year,
    /// 1,200 days by the day.
    ThreeYears,
    /// MRTG's: 800 rows each of 5 minutes, 30 minutes, 2 hours and a day.
    Mrtg,
}

impl Retention {
    /// The step that suits the preset, in seconds.
    pub fn step(self) -> u64 {
        if self == Self::Mrtg { 300 } else { 60 }
    }

    pub(super) fn archives(self, function: Function, step: u64) -> Vec<Archive> {
        let ladder = [
            (60, 2 * DAY),
            (900, 14 * DAY),
            (3600, 62 * DAY),
            (DAY / 2, 400 * DAY),
            (DAY, 1200 * DAY),
        ];
        let mrtg = [300, 1800, 7200, DAY].map(|row| (row, 800 * row));
        let rungs = if self == Self::Mrtg { &mrtg[..] } else { &ladder[..=self as usize] };
        let step = step.max(1);
        let archives = rungs.iter().map(|&(row, span)| {
            let steps = (row / step).max(1);
            Archive::new(function, steps, span.div_ceil(steps * step))
        });
        archives.collect()
    }
}

impl FromStr for Retention {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "day" => Ok(Self::Day),
            "week" => Ok(Self::Week),
            "month" => Ok(Self::Month),
            "year" => Ok(Self::Year),
            "3years" => Ok(Self::ThreeYears),
            "mrtg" => Ok(Self::Mrtg),
            _ => Err(invalid!(
                "unknown retention '{name}': use day, week, month, year, 3years or mrtg"
            )),
        }
    }
}

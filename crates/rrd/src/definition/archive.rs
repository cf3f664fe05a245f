use std::fmt;
use std::str::FromStr;

use crate::error::invalid;
use crate::slots::Slots;
use crate::{Error, Result};

/// The most steps over which a FAILURES archive counts violations.
pub(crate) const MAX_WINDOW: u64 = 28;

/// Which of an archive's ten slots holds what. The meaning depends on the function.
pub(crate) mod parameter {
    pub const XFF: usize = 0;
    pub const ALPHA: usize = 1;
    pub const BETA: usize = 2;
    pub const GAMMA: usize = 1;
    pub const SMOOTHING_WINDOW: usize = 2;
    pub const DELTA_POSITIVE: usize = 1;
    pub const DELTA_NEGATIVE: usize = 2;
    /// The index of the Holt-Winters archive that this one works with.
    pub const PARTNER: usize = 3;
    pub const PERIOD: usize = 4;
    pub const SMOOTHING_ROW: usize = 4;
    pub const WINDOW: usize = 4;
    pub const THRESHOLD: usize = 5;
}

/// A consolidation function: how primary data points become an archive's rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Average,
    Min,
    Max,
    Last,
    /// A Holt-Winters forecast whose seasons add to the baseline.
    HwPredict,
    /// A Holt-Winters forecast whose seasons multiply the baseline.
    MhwPredict,
    Seasonal,
    DevSeasonal,
    DevPredict,
    Failures,
}

impl Function {
    const ALL: [Self; 10] = [
        Self::Average,
        Self::Min,
        Self::Max,
        Self::Last,
        Self::HwPredict,
        Self::MhwPredict,
        Self::Seasonal,
        Self::DevSeasonal,
        Self::DevPredict,
        Self::Failures,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Average => "AVERAGE",
            Self::Min => "MIN",
            Self::Max => "MAX",
            Self::Last => "LAST",
            Self::HwPredict => "HWPREDICT",
            Self::MhwPredict => "MHWPREDICT",
            Self::Seasonal => "SEASONAL",
            Self::DevSeasonal => "DEVSEASONAL",
            Self::DevPredict => "DEVPREDICT",
            Self::Failures => "FAILURES",
        }
    }

    pub(crate) fn named(name: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|function| function.name().as_bytes() == name)
    }

    /// Whether it is AVERAGE, MIN, MAX or LAST, and so no part of Holt-Winters.
    pub fn is_plain(self) -> bool {
        matches!(self, Self::Average | Self::Min | Self::Max | Self::Last)
    }

    pub(crate) fn is_forecast(self) -> bool {
        matches!(self, Self::HwPredict | Self::MhwPredict)
    }

    pub(crate) fn is_seasonal(self) -> bool {
        matches!(self, Self::Seasonal | Self::DevSeasonal)
    }
}

impl FromStr for Function {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::named(name.as_bytes())
            .ok_or_else(|| invalid!("unknown consolidation function '{name}'"))
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A round-robin archive: a ring of rows at one resolution.
#[derive(Clone, Debug, PartialEq)]
pub struct Archive {
    pub function: Function,
    /// Primary data points in each row.
    pub steps: u64,
    pub rows: u64,
    pub(crate) slots: Slots,
}

impl Archive {
    /// An archive with a plain function, and an xff of 0.5.
    pub fn new(function: Function, steps: u64, rows: u64) -> Self {
        Self::bare(function, steps, rows).xff(0.5)
    }

    /// The share of a row's points that may be unknown while the row is known.
    pub fn xff(self, share: f64) -> Self {
        self.with(parameter::XFF, share)
    }

    pub(crate) fn bare(function: Function, steps: u64, rows: u64) -> Self {
        Self { function, steps, rows, slots: Slots::default() }
    }

    pub(crate) fn with(mut self, slot: usize, value: f64) -> Self {
        self.slots.set(slot, value);
        self
    }

    pub(crate) fn with_count(mut self, slot: usize, count: u64) -> Self {
        self.slots[slot] = count;
        self
    }

    pub(crate) fn partner(&self) -> usize {
        usize::try_from(self.slots[parameter::PARTNER]).unwrap_or(usize::MAX)
    }

    pub(super) fn prediction(
        function: Function,
        rows: u64,
        alpha: f64,
        beta: f64,
        period: u64,
    ) -> Self {
        Self::bare(function, 1, rows)
            .with(parameter::ALPHA, alpha)
            .with(parameter::BETA, beta)
            .with(parameter::PERIOD, period as f64)
    }

    /// Files smooth at different rows, so that they do not all rewrite a season at once.
    pub(super) fn seasonal(function: Function, period: u64, gamma: f64) -> Self {
        Self::bare(function, 1, period)
            .with(parameter::GAMMA, gamma)
            .with_count(parameter::SMOOTHING_ROW, fastrand::u64(..period.max(1)))
    }

    pub(super) fn failures(rows: u64, threshold: u64, window: u64) -> Self {
        Self::bare(Function::Failures, 1, rows)
            .with(parameter::DELTA_POSITIVE, 2.0)
            .with(parameter::DELTA_NEGATIVE, 2.0)
            .with_count(parameter::THRESHOLD, threshold)
            .with_count(parameter::WINDOW, window)
    }

    /// The five linked archives of a forecast, for a file that has `first` archives before them.
    pub(super) fn forecast(
        function: Function,
        rows: u64,
        alpha: f64,
        beta: f64,
        period: u64,
        first: usize,
    ) -> [Self; 5] {
        let season = Self::seasonal(Function::Seasonal, period, alpha);
        [
            (Self::prediction(function, rows, alpha, beta, period), 1),
            (season.clone(), 0),
            (Self { function: Function::DevSeasonal, ..season }, 0),
            (Self::bare(Function::DevPredict, 1, rows), 2),
            (Self::failures(period, 7, 9), 2),
        ]
        .map(|(archive, partner)| archive.with_count(parameter::PARTNER, (first + partner) as u64))
    }
}

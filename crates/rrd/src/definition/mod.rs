//! What a file is made of: its step, its sources and its archives.

mod archive;
mod archive_text;
mod retention;
mod source;

pub use archive::{Archive, Function};
pub(crate) use archive::{MAX_WINDOW, parameter};
pub use retention::Retention;
pub use source::{Kind, Source};
pub(crate) use source::{Origin, check_name};

use crate::Result;
use crate::error::invalid;

/// Builds a new file.
///
/// ```
/// use pollard_rrd::{Definition, Function, Retention, Source};
///
/// let traffic = Definition::new(60)
///     .source(Source::derive("octets", 120).min(0.0))
///     .compute("bits", "octets,8,*")?
///     .retention(Retention::Month, &[Function::Average, Function::Max])
///     .holt_winters(Function::HwPredict, 2880, 0.1, 0.0035, 1440);
/// assert_eq!(traffic.build()?.archives().len(), 11);
/// # Ok::<(), pollard_rrd::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Definition {
    pub(crate) step: u64,
    pub(crate) start: Option<i64>,
    pub(crate) sources: Vec<Source>,
    pub(crate) archives: Vec<Archive>,
}

impl Definition {
    /// A file with one primary data point every `step` seconds.
    pub fn new(step: u64) -> Self {
        Self { step, start: None, sources: Vec::new(), archives: Vec::new() }
    }

    /// Updates must be after this time. The default is ten seconds ago.
    pub fn start(mut self, time: i64) -> Self {
        self.start = Some(time);
        self
    }

    pub fn source(mut self, source: Source) -> Self {
        self.sources.push(source);
        self
    }

    /// Adds a source that an RPN expression computes from the earlier ones.
    pub fn compute(self, name: &str, expression: &str) -> Result<Self> {
        let source = Source::compute(name, expression, &self.sources)?;
        Ok(self.source(source))
    }

    pub fn archive(mut self, archive: Archive) -> Self {
        self.archives.push(archive);
        self
    }

    /// Adds the archives of a preset, once for each function.
    pub fn retention(mut self, retention: Retention, functions: &[Function]) -> Self {
        for &function in functions {
            self.archives.extend(retention.archives(function, self.step));
        }
        self
    }

    /// Adds a Holt-Winters forecast, and the four archives for its seasons, deviations and
    /// failures. `function` is `HwPredict` or `MhwPredict`; `period` is a season in steps.
    pub fn holt_winters(
        mut self,
        function: Function,
        rows: u64,
        alpha: f64,
        beta: f64,
        period: u64,
    ) -> Self {
        let first = self.archives.len();
        self.archives.extend(Archive::forecast(function, rows, alpha, beta, period, first));
        self
    }

    /// Adds a `DS:` or `RRA:` argument of `rrdtool create`.
    pub fn parse(mut self, argument: &str) -> Result<Self> {
        self.add(argument)?;
        Ok(self)
    }

    /// As [`Self::parse`]; for a source, returns where its history is to come from.
    pub(crate) fn add(&mut self, argument: &str) -> Result<Option<Origin>> {
        if let Some(text) = argument.strip_prefix("DS:") {
            let (source, origin) = Source::parse(text, &self.sources)?;
            self.sources.push(source);
            Ok(Some(origin))
        } else if let Some(text) = argument.strip_prefix("RRA:") {
            self.archives.extend(archive_text::parse(text, self.step, self.archives.len())?);
            Ok(None)
        } else {
            Err(invalid!("can't parse argument '{argument}'"))
        }
    }
}

/// Reads a count, or a duration such as `5m` in units of `divisor` seconds.
///
/// The suffixes are `s`, `m`, `h`, `d`, `w`, `M` (31 days) and `y` (366 days).
pub fn parse_duration(text: &str, divisor: u64) -> Result<u64, &'static str> {
    let (digits, suffix) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    if digits.is_empty() {
        return Err("value must be (suffixed) positive number");
    }
    let (unit, divisor) = match suffix {
        "" => (1, 1),
        "s" => (1, divisor),
        "m" => (60, divisor),
        "h" => (3600, divisor),
        "d" => (86_400, divisor),
        "w" => (7 * 86_400, divisor),
        "M" => (31 * 86_400, divisor),
        "y" => (366 * 86_400, divisor),
        _ => return Err("value has trailing garbage"),
    };
    match digits.parse::<u64>().ok().and_then(|count| count.checked_mul(unit)) {
        None => Err("value is too large"),
        Some(0) => Err("value must be positive"),
        Some(value) if value.is_multiple_of(divisor) => Ok(value / divisor),
        Some(_) => Err("value would truncate when scaled"),
    }
}

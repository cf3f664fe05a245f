use std::fmt;
use std::str::FromStr;

use super::parse_duration;
use crate::error::invalid;
use crate::rpn::Compute;
use crate::{Error, Result, UNKNOWN, number};

/// How a source's readings become rates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// The reading itself.
    Gauge,
    /// The rate of an integer that only grows, and wraps at 32 or 64 bits.
    Counter,
    /// The rate of a signed integer.
    Derive,
    /// The rate of a count that is reset by each reading.
    Absolute,
    /// The rate of a real number that moves away from zero.
    DCounter,
    /// The rate of a real number.
    DDerive,
    /// Computed from other sources; it takes no readings.
    Compute,
}

impl Kind {
    const ALL: [Self; 7] = [
        Self::Gauge,
        Self::Derive,
        Self::Counter,
        Self::Absolute,
        Self::DCounter,
        Self::DDerive,
        Self::Compute,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Gauge => "GAUGE",
            Self::Counter => "COUNTER",
            Self::Derive => "DERIVE",
            Self::Absolute => "ABSOLUTE",
            Self::DCounter => "DCOUNTER",
            Self::DDerive => "DDERIVE",
            Self::Compute => "COMPUTE",
        }
    }

    pub(crate) fn named(name: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name().as_bytes() == name)
    }
}

impl FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::named(name.as_bytes())
            .ok_or_else(|| invalid!("unknown data acquisition function '{name}'"))
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A data source: one column of a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    /// 1 to 19 letters, digits, `_` or `-`.
    pub name: String,
    pub kind: Kind,
    /// The most seconds between two readings before the time between them is unknown.
    pub heartbeat: u64,
    /// Lower rates are unknown. NaN is no limit.
    pub min: f64,
    /// Higher rates are unknown. NaN is no limit.
    pub max: f64,
    pub(crate) formula: Option<Compute>,
}

/// Which source, and of which file if it says so, fills a new source with history.
pub(crate) struct Origin {
    pub name: String,
    pub file: Option<usize>,
}

impl Source {
    pub fn new(name: &str, kind: Kind, heartbeat: u64) -> Self {
        Self { name: name.into(), kind, heartbeat, min: UNKNOWN, max: UNKNOWN, formula: None }
    }

    pub fn gauge(name: &str, heartbeat: u64) -> Self {
        Self::new(name, Kind::Gauge, heartbeat)
    }

    pub fn counter(name: &str, heartbeat: u64) -> Self {
        Self::new(name, Kind::Counter, heartbeat)
    }

    pub fn derive(name: &str, heartbeat: u64) -> Self {
        Self::new(name, Kind::Derive, heartbeat)
    }

    pub fn min(self, min: f64) -> Self {
        Self { min, ..self }
    }

    pub fn max(self, max: f64) -> Self {
        Self { max, ..self }
    }

    pub(crate) fn compute(name: &str, expression: &str, earlier: &[Self]) -> Result<Self> {
        let formula = Some(Compute::parse(expression, earlier)?);
        Ok(Self { formula, ..Self::new(name, Kind::Compute, 0) })
    }

    /// Reads what follows `DS:`.
    pub(crate) fn parse(text: &str, earlier: &[Self]) -> Result<(Self, Origin)> {
        let malformed = || invalid!("invalid DS format");
        let (names, rest) = text.split_once(':').ok_or_else(malformed)?;
        let (name, origin) = parse_names(names).ok_or_else(malformed)?;
        let (kind, arguments) = rest
            .split_once(':')
            .filter(|(_, arguments)| !arguments.is_empty())
            .ok_or_else(malformed)?;
        let source = match Kind::named(kind.as_bytes()) {
            None => return Err(invalid!("invalid DS type specified ({kind})")),
            Some(Kind::Compute) => Self::compute(name, arguments, earlier)?,
            Some(kind) => Self::parse_arguments(name, kind, arguments)?,
        };
        Ok((source, origin))
    }

    fn parse_arguments(name: &str, kind: Kind, arguments: &str) -> Result<Self> {
        let failed = |why: &str| invalid!("failed to parse data source {arguments}: {why}");
        let (heartbeat, limits) =
            arguments.split_once(':').ok_or_else(|| failed("missing separator"))?;
        let heartbeat = parse_duration(heartbeat, 1).map_err(failed)?;
        let mut limits = limits.split(':');
        let mut limit = |which: &str| match limits.next() {
            None | Some("") => Err(failed("failed to extract min:max")),
            Some("U") => Ok(UNKNOWN),
            Some(text) => {
                number::parse(text).map_err(|error| invalid!("parsing {which} val - {error}"))
            }
        };
        let min = limit("min")?;
        let max = limit("max")?;
        if min >= max {
            return Err(failed("min must be less than max in DS definition"));
        }
        Ok(Self::new(name, kind, heartbeat).min(min).max(max))
    }

    /// The `DS:` argument that defines a source with readings.
    pub fn argument(&self) -> String {
        let limit = |value: f64| if value.is_nan() { "U".into() } else { value.to_string() };
        let Self { name, kind, heartbeat, .. } = self;
        format!("DS:{name}:{kind}:{heartbeat}:{}:{}", limit(self.min), limit(self.max))
    }
}

/// A source stands for its name where RPN looks names up.
impl AsRef<str> for Source {
    fn as_ref(&self) -> &str {
        &self.name
    }
}

/// Reads `name`, `name=old` or `name=old[2]`.
fn parse_names(text: &str) -> Option<(&str, Origin)> {
    let (name, old) = text.split_once('=').unwrap_or((text, text));
    let (old, file) = match old.strip_suffix(']').and_then(|old| old.split_once('[')) {
        Some((old, number)) => (old, Some(number.parse::<usize>().ok()?.checked_sub(1)?)),
        None => (old, None),
    };
    check_name(name).and(check_name(old)).ok()?;
    Some((name, Origin { name: old.into(), file }))
}

pub(crate) fn check_name(name: &str) -> Result<()> {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'-';
    if (1..=19).contains(&name.len()) && name.bytes().all(allowed) {
        Ok(())
    } else {
        Err(invalid!("invalid DS name '{name}': use 1 to 19 letters, digits, '_' or '-'"))
    }
}

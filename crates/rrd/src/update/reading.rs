//! Readings, and the amount that each adds to its source.

use crate::error::invalid;
use crate::format::{OpenPoint, ReadingText};
use crate::{Kind, Result, Source, Time, UNKNOWN, number};

/// A reading. Integers and floats convert with `into()`, and `None` is unknown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Unknown,
    Integer(i128),
    Float(f64),
}

macro_rules! value_from {
    ($variant:ident: $($type:ty),*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
value_from!(Integer: i32, u32, i64, u64);
value_from!(Float: f32, f64);

impl<T: Into<Self>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Unknown, Into::into)
    }
}

impl Value {
    /// Reads a value for a source of this kind.
    pub(crate) fn parse(text: &str, kind: Kind) -> Result<Self> {
        if text.starts_with('U') || kind == Kind::Compute {
            return Ok(Self::Unknown);
        }
        if !matches!(kind, Kind::Counter | Kind::Derive) {
            let failed = |error| invalid!("Function update_pdp_prep, case DST_{kind} - {error}");
            return number::parse(text).map(Self::Float).map_err(failed);
        }
        let digits =
            if kind == Kind::Derive { text.strip_prefix('-').unwrap_or(text) } else { text };
        if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            let sort = if kind == Kind::Derive { "signed" } else { "unsigned" };
            return Err(invalid!("not a simple {sort} integer: '{text}'"));
        }
        Ok(leading_integer(text).map_or(Self::Unknown, Self::Integer))
    }
}

/// A checked reading, with the text that the file keeps of it.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    value: Value,
    text: ReadingText,
}

impl Reading {
    pub fn unknown() -> Self {
        Self { value: Value::Unknown, text: ReadingText::new("U") }
    }

    pub fn parse(text: &str, kind: Kind) -> Result<Self> {
        Ok(Self { value: Value::parse(text, kind)?, text: ReadingText::new(text) })
    }

    pub fn new(value: Value, kind: Kind) -> Result<Self> {
        match value {
            Value::Integer(value) => Self::parse(itoa::Buffer::new().format(value), kind),
            Value::Float(value) if !value.is_nan() => match kind {
                Kind::Counter | Kind::Derive => Self::parse(&value.to_string(), kind),
                _ => Ok(Self {
                    value: Value::Float(value),
                    text: ReadingText::new(zmij::Buffer::new().format(value)),
                }),
            },
            _ => Ok(Self::unknown()),
        }
    }

    /// Makes this the source's last reading, and returns the rate times the `seconds` since the
    /// one before.
    pub fn take(&self, source: &Source, point: &mut OpenPoint, seconds: f64) -> f64 {
        let before = std::mem::replace(&mut point.reading, self.text);
        if seconds > source.heartbeat as f64 {
            return UNKNOWN;
        }
        let amount = match (self.value, source.kind) {
            (Value::Float(value), Kind::Gauge) => return limit(source, value, value * seconds),
            (Value::Float(value), Kind::Absolute) => Some(value),
            (Value::Float(value), kind) => number::parse(before.as_str()).ok().and_then(|old| {
                let reset = value > 0.0 && old > value || value < 0.0 && value > old;
                (kind == Kind::DDerive || !reset).then_some(value - old)
            }),
            (Value::Integer(value), kind) => {
                let same_sign = (before.0[0] == b'-') == (self.text.0[0] == b'-');
                let old = leading_integer(before.as_str()).filter(|_| same_sign);
                old.map(|old| difference(value - old, kind))
            }
            (Value::Unknown, _) => None,
        };
        amount.map_or(UNKNOWN, |amount| limit(source, amount / seconds, amount))
    }
}

fn limit(source: &Source, rate: f64, amount: f64) -> f64 {
    if rate > source.max || rate < source.min { UNKNOWN } else { amount }
}

fn difference(exact: i128, kind: Kind) -> f64 {
    let mut amount = match i64::try_from(exact) {
        Ok(small) if small.unsigned_abs() < 1 << 53 => small as f64,
        _ => number::parse(itoa::Buffer::new().format(exact)).unwrap_or(UNKNOWN),
    };
    // rrdtool takes a 32-bit wrap to be one less than it is.
    for wrap in [4_294_967_295.0, 18_446_744_069_414_584_320.0] {
        if kind == Kind::Counter && amount < 0.0 {
            amount += wrap;
        }
    }
    amount
}

/// The integer of up to 30 digits at the start of a text.
fn leading_integer(text: &str) -> Option<i128> {
    let (negative, rest) = text.strip_prefix('-').map_or((false, text), |rest| (true, rest));
    let digits = &rest[..rest.bytes().take_while(u8::is_ascii_digit).count()];
    let size = match digits.len() {
        ..=19 => digits.parse::<u64>().ok()?.into(),
        20..=30 => digits.parse::<i128>().ok()?,
        _ => return None,
    };
    Some(if negative { -size } else { size })
}

impl Time {
    /// Reads the time of an update: seconds, `N` for now, or negative seconds before now.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        if text == "N" {
            return Ok(Self::now());
        }
        let seconds = number::parse(text).map_err(|error| {
            invalid!("error while parsing time in get_time_from_reading - {error}")
        })?;
        let absolute = if seconds < 0.0 { seconds + Self::now().as_f64() } else { seconds };
        Self::from_f64(absolute).ok_or_else(|| invalid!("the time '{text}' is out of range"))
    }
}

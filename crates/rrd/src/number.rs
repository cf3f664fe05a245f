//! Numbers as rrdtool reads and prints them.

use std::fmt;

use crate::UNKNOWN;

/// Why a text is not a number.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum NotANumber {
    #[error("Cannot convert '{0}' to float")]
    Nothing(String),
    #[error("Converted '{text}' to {value:.6}, but cannot convert '{rest}'")]
    Trailing { text: String, value: f64, rest: String },
}

/// Reads a whole text as a number, `nan` and `inf` included.
pub fn parse(text: &str) -> Result<f64, NotANumber> {
    match parse_prefix(text) {
        Some((value, "")) => Ok(value),
        Some((value, rest)) => {
            Err(NotANumber::Trailing { text: text.into(), value, rest: rest.into() })
        }
        None => [
            ("nan", -UNKNOWN),
            ("-nan", UNKNOWN),
            ("inf", f64::INFINITY),
            ("-inf", f64::NEG_INFINITY),
        ]
        .into_iter()
        .find(|(word, _)| {
            text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        })
        .map(|(_, value)| value)
        .ok_or_else(|| NotANumber::Nothing(text.into())),
    }
}

/// Reads the decimal number at the start of a text, and returns it with the rest.
///
/// Digits are summed and then scaled, which is not correctly rounded. It gives the same last bits
/// as rrdtool, and so the same files.
pub fn parse_prefix(text: &str) -> Option<(f64, &str)> {
    let (negative, mut rest) = sign(text.as_bytes().trim_ascii_start());
    let mut value = 0.0;
    let whole = accumulate(&mut rest, &mut value);
    let mut decimals = 0;
    if let [b'.', after @ ..] = rest {
        rest = after;
        decimals = accumulate(&mut rest, &mut value);
    }
    if whole + decimals == 0 {
        return None;
    }
    let mut exponent = -(decimals as f64);
    if let [b'e' | b'E', after @ ..] = rest {
        let shrinks = sign(after).0;
        let mut size = 0.0;
        rest = sign(after).1;
        accumulate(&mut rest, &mut size);
        exponent += if shrinks { -size } else { size };
    }
    let mut remaining = exponent.abs().min(1023.0) as u32;
    let mut power = 10.0;
    while remaining > 0 && value != 0.0 {
        if remaining & 1 == 1 {
            value = if exponent < 0.0 { value / power } else { value * power };
        }
        remaining >>= 1;
        power *= power;
    }
    Some((if negative { -value } else { value }, &text[text.len() - rest.len()..]))
}

fn sign(bytes: &[u8]) -> (bool, &[u8]) {
    match bytes {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, bytes),
    }
}

fn accumulate(bytes: &mut &[u8], value: &mut f64) -> usize {
    let before = bytes.len();
    while let [digit @ b'0'..=b'9', rest @ ..] = *bytes {
        *value = *value * 10.0 + f64::from(digit - b'0');
        *bytes = rest;
    }
    before - bytes.len()
}

/// Prints a value with the given number of decimals, as C's `%.10e` does, `-nan` included.
#[derive(Clone, Copy, Debug)]
pub struct Scientific(pub f64, pub usize);

impl fmt::Display for Scientific {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(value, decimals) = *self;
        if value.is_nan() {
            return f.write_str(if value.is_sign_negative() { "-nan" } else { "nan" });
        }
        let text = format!("{value:.decimals$e}");
        match text.split_once('e').map(|(digits, exponent)| (digits, exponent.parse::<i32>())) {
            Some((digits, Ok(exponent))) => write!(f, "{digits}e{exponent:+03}"),
            _ => f.write_str(&text),
        }
    }
}

/// A value as `info` prints it.
pub(crate) struct Listed(pub f64);

impl fmt::Display for Listed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_nan() { f.write_str("NaN") } else { Scientific(self.0, 10).fmt(f) }
    }
}

/// A value as `dump` prints it. rrdtool scales it in floating point there, which decides the last
/// digit of a near tie and drops the sign of zero.
pub(crate) struct Dumped(pub f64);

impl fmt::Display for Dumped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const DECIMALS: u64 = 10_000_000_000;
        let size = self.0.abs();
        if !(1e-99..1e99).contains(&size) {
            return Listed(self.0 + 0.0).fmt(f);
        }
        let mut probe = size;
        let mut power = 1.0;
        let mut exponent = 0;
        while probe < 1.0 {
            probe *= 10.0;
            power /= 10.0;
            exponent -= 1;
        }
        while probe >= 10.0 {
            probe /= 10.0;
            power *= 10.0;
            exponent += 1;
        }
        let scaled = size / power;
        let mut digits =
            scaled as u64 * DECIMALS + (scaled.fract() * DECIMALS as f64).round() as u64;
        if digits >= 10 * DECIMALS {
            digits /= 10;
            exponent += 1;
        }
        let sign = if self.0 < 0.0 { "-" } else { "" };
        write!(f, "{sign}{}.{:010}e{exponent:+03}", digits / DECIMALS, digits % DECIMALS)
    }
}

//! Numbers as text: the part of `printf` that rrdtool allows.

mod duration;
mod prefix;

use crate::{Result, invalid};
pub(crate) use duration::{DEFAULT_DURATION, duration};
pub use prefix::Prefix;

/// The most characters of a field's width or precision.
const MAX_FIELD: usize = 500;
const NUMBER_PATTERN: &str = "^(?:[^%]+|%%)*%[-+ 0#]?[0-9]*(?:[.][0-9]+)?l[eEfFgG](?:[^%]+|%%)*";

/// A number as rrdtool reads it, so that it equals the same digits in an update.
pub(crate) fn parse(text: &str) -> Option<f64> {
    pollard_rrd::number::parse(text).ok()
}

/// Text with one conversion such as `%6.2lf`, and perhaps `%s` or `%S` after it.
#[derive(Clone, Debug, PartialEq)]
pub struct NumberFormat {
    before: String,
    flag: Option<char>,
    zero_padded: bool,
    width: usize,
    precision: usize,
    conversion: char,
    between: String,
    pub(crate) prefix: Option<PrefixUse>,
    after: String,
    unknown: Option<&'static str>,
}

/// Which SI prefix a format prints.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PrefixUse {
    /// `%s`: the one that suits this value.
    Own,
    /// `%S`: the one last used.
    Shared,
}

/// Splits off the text before the first conversion, with `%%` undone; the rest follows its `%`.
fn literal(mut text: &str) -> (String, Option<&str>) {
    let mut plain = String::new();
    while let Some((before, after)) = text.split_once('%') {
        plain += before;
        let Some(after) = after.strip_prefix('%') else { return (plain, Some(after)) };
        plain.push('%');
        text = after;
    }
    (plain + text, None)
}

/// The `width.precision` of a conversion, either of which may be missing.
struct FieldSizes {
    width: usize,
    precision: Option<usize>,
}

/// Splits the sizes off the start of `text`.
fn field_sizes(text: &str) -> Option<(FieldSizes, &str)> {
    let digits = |text| {
        let rest = str::trim_start_matches(text, |c: char| c.is_ascii_digit());
        (&text[..text.len() - rest.len()], rest)
    };
    let size = |digits: &str| digits.parse().ok().filter(|&size| size <= MAX_FIELD);
    let (width, rest) = digits(text);
    let width = if width.is_empty() { 0 } else { size(width)? };
    match rest.strip_prefix('.').map(digits) {
        Some((precision, rest)) => {
            Some((FieldSizes { width, precision: Some(size(precision)?) }, rest))
        }
        None => Some((FieldSizes { width, precision: None }, rest)),
    }
}

impl NumberFormat {
    /// Reads the format of a `PRINT`.
    pub fn parse(text: &str) -> Result<Self> {
        Self::read(text).ok_or_else(|| invalid!("invalid format string '{text}' (should match '{NUMBER_PATTERN}(?:%[sS])?(?:[^%]+|%%)*$')"))
    }

    /// Reads the format of an axis, which has no `%s`.
    pub fn parse_plain(text: &str) -> Result<Self> {
        let format = Self::read(text).filter(|format| format.prefix.is_none());
        format.ok_or_else(|| {
            invalid!("invalid format string '{text}' (should match '{NUMBER_PATTERN}$')")
        })
    }

    fn read(text: &str) -> Option<Self> {
        let (before, rest) = literal(text);
        let flag = rest?.chars().next().filter(|flag| "-+ 0#".contains(*flag));
        let sizes = &rest?[usize::from(flag.is_some())..];
        let zero_padded = flag == Some('0') || sizes.starts_with('0');
        let (FieldSizes { width, precision }, rest) = field_sizes(sizes)?;
        let conversion =
            rest.strip_prefix('l')?.chars().next().filter(|c| "eEfFgG".contains(*c))?;
        let (between, rest) = literal(&rest[2..]);
        let (prefix, rest) = match rest {
            None => (None, ""),
            Some(rest) if rest.starts_with('s') => (Some(PrefixUse::Own), &rest[1..]),
            Some(rest) => (Some(PrefixUse::Shared), rest.strip_prefix('S')?),
        };
        let (after, None) = literal(rest) else { return None };
        let precision = precision.unwrap_or(6);
        Some(Self {
            before,
            flag,
            zero_padded,
            width,
            precision,
            conversion,
            between,
            prefix,
            after,
            unknown: None,
        })
    }

    /// Prints `text` for an unknown value, unless a text has been chosen already.
    pub fn with_unknown(self, text: &'static str) -> Self {
        Self { unknown: self.unknown.or(Some(text)), ..self }
    }

    pub(crate) fn apply(&self, value: f64, symbol: &str) -> String {
        let Self { before, between, after, width, .. } = self;
        let sign = match self.flag {
            _ if value.is_nan() => "",
            _ if value.is_sign_negative() => "-",
            Some('+') => "+",
            Some(' ') => " ",
            _ => "",
        };
        let mut digits = self.digits(value.abs());
        if self.conversion.is_ascii_uppercase() {
            digits.make_ascii_uppercase();
        }
        let number = match self.flag {
            Some('-') => format!("{:<width$}", format!("{sign}{digits}")),
            _ if self.zero_padded && value.is_finite() => {
                format!("{sign}{digits:0>0$}", width.saturating_sub(sign.len()))
            }
            _ => format!("{:>width$}", format!("{sign}{digits}")),
        };
        let symbol = if self.prefix.is_some() { symbol } else { "" };
        format!("{before}{number}{between}{symbol}{after}")
    }

    fn digits(&self, size: f64) -> String {
        if !size.is_finite() {
            return if size.is_nan() { self.unknown.unwrap_or("nan") } else { "inf" }.into();
        }
        let keep_point = self.flag == Some('#');
        let conversion = self.conversion.to_ascii_lowercase();
        let significant = self.precision.max(1);
        let (mut digits, exponent) = match conversion {
            'f' => (format!("{size:.*}", self.precision), None),
            'e' => scientific(size, self.precision),
            _ => match scientific(size, significant - 1) {
                (_, Some(exponent)) if (-4..significant as i32).contains(&exponent) => {
                    (format!("{size:.*}", (significant as i32 - 1 - exponent) as usize), None)
                }
                other => other,
            },
        };
        if keep_point && !digits.contains('.') {
            digits.push('.');
        } else if conversion == 'g' && !keep_point && digits.contains('.') {
            digits.truncate(digits.trim_end_matches('0').trim_end_matches('.').len());
        }
        exponent.map_or(digits.clone(), |exponent| format!("{digits}e{exponent:+03}"))
    }
}

fn scientific(size: f64, precision: usize) -> (String, Option<i32>) {
    let text = format!("{size:.precision$e}");
    let (digits, exponent) = text.split_once('e').unwrap_or((&text, ""));
    (digits.into(), exponent.parse().ok())
}

/// The text of `--imginfo`, which holds `%s`, `%lu` and `%lu` in this order.
pub fn image_info(pattern: &str, file: &str, width: u32, height: u32) -> Result<String> {
    let fill = || {
        let (mut text, mut rest) = literal(pattern);
        for (conversion, value) in
            [("s", file), ("lu", &width.to_string()), ("lu", &height.to_string())]
        {
            let (plain, tail) = literal(rest?.strip_prefix(conversion)?);
            text = text + value + &plain;
            rest = tail;
        }
        rest.is_none().then_some(text)
    };
    let plain = "(?:[^%]+|%%)*";
    fill().ok_or_else(|| invalid!("invalid format string '{pattern}' (should match '^{plain}%s{plain}%lu{plain}%lu{plain}$')"))
}

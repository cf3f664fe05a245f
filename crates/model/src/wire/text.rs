//! collectd's plain text: `<time>:<value>[:<value>...]`, alone or in a PUTVAL line.

use crate::number::{write_g15, write_integer, write_millis_as_seconds};
use crate::{DataSet, Identifier, Kind, Sample, Time, Value, Values};

pub fn write_value(out: &mut String, value: Value) {
    match value {
        Value::Gauge(value) => write_g15(out, value),
        Value::Derive(value) => write_integer(out, value),
        Value::Counter(value) | Value::Absolute(value) => write_integer(out, value),
    }
}

pub fn write_values(out: &mut String, sample: &Sample) {
    write_millis_as_seconds(out, sample.time.rounded_millis());
    for value in &sample.values {
        out.push(':');
        write_value(out, *value);
    }
}

/// The identifier as one word of a command. A line break in it would start a new command, so
/// control characters become `_`.
pub fn quoted_identifier(id: &Identifier) -> String {
    let text = id.to_string().replace(|c: char| c.is_control() && c != '\t', "_");
    if text.contains([' ', '\t', '"', '\\']) {
        format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
    } else {
        text
    }
}

/// A PUTVAL line with no line end. `identifier` comes from [`quoted_identifier`].
pub fn write_putval(out: &mut String, identifier: &str, sample: &Sample) {
    out.extend(["PUTVAL ", identifier, " interval="]);
    write_millis_as_seconds(out, Time::from_duration(sample.interval).rounded_millis());
    out.push(' ');
    write_values(out, sample);
}

/// Why a list of values cannot be read.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum ValueError {
    #[error("\"{0}\" is not a time; write N or seconds since 1970")]
    Time(String),
    #[error("\"{0}\" is not a {1} value")]
    Value(String, &'static str),
    #[error("the type has {expected} data sources, but {found} values were given")]
    Count { expected: usize, found: usize },
}

/// Reads a time and one value for each data source. The time is `None` for `N`, which means now.
pub fn parse_values(text: &str, data_set: &DataSet) -> Result<(Option<Time>, Values), ValueError> {
    let mut fields = text.split(':').map(str::trim).filter(|field| !field.is_empty());
    let time = match fields.next().unwrap_or_default() {
        "N" => None,
        time => {
            let parsed = time.parse().ok().and_then(Time::from_secs_f64);
            Some(parsed.ok_or_else(|| ValueError::Time(time.to_owned()))?).filter(|time| time.0 > 0)
        }
    };
    let expected = data_set.sources.len();
    let found = fields.clone().count();
    if found != expected {
        return Err(ValueError::Count { expected, found });
    }
    let values =
        fields.zip(&data_set.sources).map(|(field, source)| parse_value(field, source.kind));
    Ok((time, values.collect::<Result<_, _>>()?))
}

/// Reads one value. `U` is an unknown gauge; whole numbers take C's `0x` and `0` prefixes, and
/// lose any decimals.
pub fn parse_value(text: &str, kind: Kind) -> Result<Value, ValueError> {
    let value = match kind {
        Kind::Gauge if text == "U" => Some(Value::Gauge(f64::NAN)),
        Kind::Gauge => text.parse().ok().map(Value::Gauge),
        Kind::Derive => {
            parse_whole(text).and_then(|whole| whole.try_into().ok()).map(Value::Derive)
        }
        Kind::Counter => {
            parse_whole(text).and_then(|whole| whole.try_into().ok()).map(Value::Counter)
        }
        Kind::Absolute => {
            parse_whole(text).and_then(|whole| whole.try_into().ok()).map(Value::Absolute)
        }
    };
    value.ok_or_else(|| ValueError::Value(text.to_owned(), kind.name()))
}

fn parse_whole(text: &str) -> Option<i128> {
    let (sign, digits) = text.strip_prefix('-').map_or((1, text), |digits| (-1, digits));
    let digits = match digits.split_once('.') {
        Some((whole, decimals)) if decimals.bytes().all(|byte| byte.is_ascii_digit()) => whole,
        _ => digits,
    };
    let magnitude = match digits.as_bytes() {
        [b'0', b'x' | b'X', ..] => u64::from_str_radix(&digits[2..], 16),
        [b'0', _, ..] => u64::from_str_radix(digits, 8),
        _ => digits.parse(),
    };
    Some(sign * i128::from(magnitude.ok()?))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::time::Duration;

    use super::*;
    use crate::{Labels, Series, Types};

    #[test]
    fn writes_what_it_read() {
        let data_set = Types::default().get("if_octets").unwrap().clone();
        let (time, values) = parse_values("1700000000.5:0x10:010", &data_set).unwrap();
        let id = Identifier::parse("h/interface-a \"b\"\n/if_octets").unwrap();
        let series = Arc::new(Series::collectd(id.clone(), Labels::default(), data_set));
        let mut line = String::new();
        let sample = Sample::new(series, time.unwrap(), Duration::from_secs(10), values);
        write_putval(&mut line, &quoted_identifier(&id), &sample);
        assert_eq!(
            line,
            r#"PUTVAL "h/interface-a \"b\"_/if_octets" interval=10.000 1700000000.500:16:8"#
        );
    }

    #[test]
    fn a_missing_value_is_an_error_and_not_zero() {
        let data_set = Types::default().get("if_octets").unwrap().clone();
        assert_eq!(
            parse_values("N:1", &data_set),
            Err(ValueError::Count { expected: 2, found: 1 })
        );
    }
}

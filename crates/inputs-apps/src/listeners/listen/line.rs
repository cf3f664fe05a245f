//! One line of shh's `listen`: `<time> <name> <value> [<kind> [<unit>]]`.

use pollard_model::{MetricKind, Time, Value};

const MAX_WORD: usize = 255;

/// What one line says.
#[derive(Debug, PartialEq)]
pub struct Measurement<'a> {
    pub time: Time,
    pub name: &'a str,
    pub kind: MetricKind,
    pub value: Value,
    /// `Long`, `Long,short`, or empty.
    pub unit: &'a str,
}

/// The error says how to write the line.
pub fn parse(line: &str) -> Result<Measurement<'_>, &'static str> {
    let mut words = line.split_whitespace();
    let [Some(time), Some(name), Some(value), kind, unit, None] = [(); 6].map(|()| words.next())
    else {
        return Err("write <time> <name> <value> [<kind> [<unit>]]");
    };
    let time = parse_time(time).ok_or("the time must be RFC 3339, or whole seconds since 1970")?;
    let in_name = |c: char| c.is_ascii_alphanumeric() || c == '.' || c == '-';
    if name.starts_with(['.', '-']) || !name.chars().all(in_name) || name.len() > MAX_WORD {
        return Err(
            "a name has up to 255 letters, digits, dots and dashes, and starts with neither",
        );
    }
    let unit = unit.unwrap_or_default();
    let is_unit = |part: &str| part.chars().all(|c| c.is_ascii_alphabetic() || "$%#".contains(c));
    if !unit.splitn(2, ',').all(is_unit) || unit.len() > MAX_WORD {
        return Err("a unit is Long or Long,short, made of letters, $, % and #");
    }
    let (kind, value) = match (kind, value.parse::<u64>(), value.parse::<f64>()) {
        (_, _, Err(_)) => return Err("the value is not a number"),
        (None | Some("c" | "counter"), Ok(count), _) => (MetricKind::Counter, count.into()),
        (Some("c" | "counter"), ..) => return Err("a counter must be a whole number, 0 or more"),
        (Some("g" | "gauge"), Ok(count), _) => (MetricKind::Integer, count.into()),
        (None | Some("g" | "gauge"), _, Ok(number)) => (MetricKind::Gauge, number.into()),
        _ => return Err("the kind must be c, counter, g or gauge"),
    };
    Ok(Measurement { time, name, kind, value, unit })
}

fn parse_time(text: &str) -> Option<Time> {
    let nanos = match text.parse::<u64>() {
        Ok(seconds) => seconds.checked_mul(1_000_000_000)?,
        Err(_) => text.parse::<jiff::Timestamp>().ok()?.as_nanosecond().try_into().ok()?,
    };
    Some(Time(nanos))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_value_decides_the_kind_unless_the_line_does() {
        let kind =
            |rest| parse(&format!("2023-11-14T23:13:20+01:00 a {rest}")).map(|it| it.kind).ok();
        assert_eq!(kind("1"), Some(MetricKind::Counter));
        assert_eq!(kind("1 g Bytes,b"), Some(MetricKind::Integer));
        for gauge in ["-1", "1.0", "1e3", "NaN", "1.5 gauge"] {
            assert_eq!(kind(gauge), Some(MetricKind::Gauge), "{gauge}");
        }
        for wrong in ["", "x", "1.5 c", "1 timer", "1 g a,b,c", "1 g a b"] {
            assert_eq!(kind(wrong), None, "{wrong}");
        }
        assert!(parse("1 under_score 1").is_err() && parse("99999999999 a 1").is_err());
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_line_reads_back(seconds: u32, name in "[a-z0-9][a-z.-]{0,9}", count: u64) {
            let stamp = jiff::Timestamp::from_second(seconds.into()).unwrap();
            let lines = [format!("{seconds} {name} {count}"), format!("{stamp}\t{name}  {count} c")];
            let [short, long] = lines.each_ref().map(|line| parse(line).unwrap());
            prop_assert_eq!((short.name, short.value), (&*name, Value::Counter(count)));
            prop_assert_eq!(short, long);
        }

        #[test]
        fn a_name_holds_nothing_that_an_output_could_trip_on(line in "1 [a_=|é -]{0,4} [1 gc.]{0,5}") {
            prop_assert!(parse(&line).ok().is_none_or(|it| !it.name.contains(['_', '=', '|', 'é'])));
        }
    }
}

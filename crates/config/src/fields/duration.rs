//! Lengths of time.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

/// `10s`, `500ms`, `1h30m`, or a number of seconds. At most 100 years.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Period(pub Duration);

const UNITS: [(&str, u64); 6] = [
    ("w", 604_800_000),
    ("d", 86_400_000),
    ("h", 3_600_000),
    ("m", 60_000),
    ("s", 1000),
    ("ms", 1),
];
const LONGEST: Duration = Duration::from_secs(100 * 366 * 86_400);

impl Period {
    pub const fn secs(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }

    pub const fn millis(millis: u64) -> Self {
        Self(Duration::from_millis(millis))
    }
}

fn seconds(text: &str) -> Option<f64> {
    if let Ok(seconds) = text.parse() {
        return Some(seconds);
    }
    let mut rest = text;
    let mut millis = None;
    while !rest.is_empty() {
        let (number, after) = rest.split_at(rest.find(|c: char| c.is_ascii_alphabetic())?);
        let (unit, after) =
            after.split_at(after.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(after.len()));
        let number = number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0)?;
        let (_, unit_millis) = UNITS.into_iter().find(|(name, _)| *name == unit)?;
        *millis.get_or_insert(0.0) += number * unit_millis as f64;
        rest = after;
    }
    Some(millis? / 1000.0)
}

impl FromStr for Period {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let duration =
            seconds(text.trim()).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        duration.filter(|duration| *duration <= LONGEST).map(Self).ok_or_else(|| {
            format!("{text:?} is not a duration; write it like 10s, 500ms or 1h30m, or as a number of seconds")
        })
    }
}

impl fmt::Display for Period {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nanos = self.0.as_nanos();
        let in_nanos = |(name, millis): (&'static str, u64)| (name, u128::from(millis) * 1_000_000);
        match UNITS
            .map(in_nanos)
            .into_iter()
            .find(|(_, unit)| nanos > 0 && nanos.is_multiple_of(*unit))
        {
            Some((name, unit)) => write!(out, "{}{name}", nanos / unit),
            None => write!(out, "{}s", self.0.as_secs_f64()),
        }
    }
}

// Kubernetes has no type for "text or a fraction", so the API server lets any value through.
super::text_field!(Period, {"x-kubernetes-preserve-unknown-fields": true, "x-pollard-format": "duration"});

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_units_and_bare_seconds() {
        for (text, millis) in
            [("10s", 10_000), ("500ms", 500), ("1h30m", 5_400_000), ("0.25", 250), ("2", 2000)]
        {
            let period: Period = text.parse().unwrap();
            assert_eq!(period, Period::millis(millis));
            assert_eq!(period.to_string().parse(), Ok(period));
        }
        for text in ["", "-1", "10 parsecs", "s", "1m30", "inf", "1e30", "1m-5s"] {
            assert!(text.parse::<Period>().is_err(), "{text}");
        }
    }
}

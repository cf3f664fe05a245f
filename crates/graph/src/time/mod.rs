//! AT-style times, such as `now-8000s`, `end-1d` and `noon yesterday`, in the local time zone.

mod parser;
mod tokens;

use jiff::civil::{Date, DateTime};
use jiff::fmt::strtime::{BrokenDownTime, Config, PosixCustom};
use jiff::tz::{Offset, TimeZone};
use jiff::{Span, Timestamp};

use crate::{Clock, Error, Result, invalid};

/// rrdtool takes smaller numbers for dates or hours. It calls this moment 1980.
pub const EARLIEST: i64 = 3650 * 86_400;
pub(crate) const DEFAULT_FORMAT: &str = "%Y-%m-%d %H:%M:%S";

/// A time as written, which may still depend on the other end of a range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeSpec {
    base: Base,
    months: i64,
    days: i64,
    seconds: i64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Base {
    Now,
    Epoch(i64),
    /// A reading of the wall clock. The day may lie beyond its month.
    Wall {
        year: i64,
        month: i64,
        day: i64,
        second_of_day: i64,
    },
    Start,
    End,
}

impl TimeSpec {
    pub fn parse(text: &str, clock: &Clock) -> Result<Self> {
        parser::parse(text, local(clock.now, clock)?).map_err(Error::Invalid)
    }

    /// Seconds since the epoch, for a time that stands alone.
    pub fn resolve(&self, clock: &Clock) -> Result<i64> {
        if matches!(self.base, Base::Start | Base::End) {
            return Err(invalid!(
                "specifying time relative to the 'start' or 'end' makes no sense here"
            ));
        }
        self.resolve_from(0, clock)
    }

    fn resolve_from(&self, other_end: i64, clock: &Clock) -> Result<i64> {
        let instant = |time: i64, zone: &TimeZone| {
            if (self.months, self.days) == (0, 0) {
                return Some(time);
            }
            let wall = zone.to_datetime(Timestamp::from_second(time).ok()?);
            let second_of_day = wall.duration_since(wall.start_of_day()).as_secs();
            self.shift(
                wall.year().into(),
                wall.month().into(),
                wall.day().into(),
                second_of_day,
                zone,
            )
        };
        // Days counted from a given instant keep its UTC offset, so `end-1d` is always 24 hours.
        let fixed = |time: i64| {
            let offset = Offset::from_seconds(clock.offset(time) as i32).ok()?;
            instant(time, &TimeZone::fixed(offset))
        };
        let time = match self.base {
            Base::Now => instant(clock.now, &clock.zone),
            Base::Epoch(time) => fixed(time),
            Base::Start | Base::End => fixed(other_end),
            Base::Wall { year, month, day, second_of_day } => {
                self.shift(year, month, day, second_of_day, &clock.zone)
            }
        };
        let time = time.and_then(|time| time.checked_add(self.seconds));
        time.filter(|&time| Timestamp::from_second(time).is_ok()).ok_or_else(out_of_range)
    }

    /// Adds the months and days as `mktime` does: 31 April is 1 May.
    fn shift(
        &self,
        year: i64,
        month: i64,
        day: i64,
        second_of_day: i64,
        zone: &TimeZone,
    ) -> Option<i64> {
        let months = year.checked_mul(12)?.checked_add(month - 1)?.checked_add(self.months)?;
        let first =
            Date::new(months.div_euclid(12).try_into().ok()?, months.rem_euclid(12) as i8 + 1, 1);
        let days = Span::new().try_days(self.days.checked_add(day - 1)?).ok()?;
        let midnight = DateTime::from(first.ok()?.checked_add(days).ok()?);
        let wall = midnight.checked_add(Span::new().seconds(second_of_day)).ok()?;
        Some(zone.to_timestamp(wall).ok()?.as_second())
    }
}

fn out_of_range() -> Error {
    invalid!("the time lies outside the years -9999 to 9999")
}

fn local(time: i64, clock: &Clock) -> Result<DateTime> {
    Ok(clock.zone.to_datetime(Timestamp::from_second(time).map_err(|_| out_of_range())?))
}

/// The seconds since the epoch of a start and an end, either of which may refer to the other.
pub fn range(start: &str, end: &str, clock: &Clock) -> Result<(i64, i64)> {
    let start = TimeSpec::parse(start, clock).map_err(|error| invalid!("start time: {error}"))?;
    let end = TimeSpec::parse(end, clock).map_err(|error| invalid!("end time: {error}"))?;
    let (start, end) = match (start.base, end.base) {
        (Base::End, Base::Start) => {
            Err(invalid!("the start and end times cannot be specified relative to each other"))?
        }
        (Base::Start, _) => Err(invalid!("the start time cannot be specified relative to itself"))?,
        (_, Base::End) => Err(invalid!("the end time cannot be specified relative to itself"))?,
        (Base::End, _) => {
            let end = end.resolve(clock)?;
            (start.resolve_from(end, clock)?, end)
        }
        _ => {
            let start = start.resolve(clock)?;
            (start, end.resolve_from(start, clock)?)
        }
    };
    if start < EARLIEST {
        return Err(invalid!("the first entry to fetch should be after 1980 ({start})"));
    }
    if end < start {
        return Err(invalid!("start ({start}) should be less than end ({end})"));
    }
    Ok((start, end))
}

/// `strftime` in the C locale.
pub fn format(pattern: &str, time: i64, zone: &TimeZone) -> String {
    let Ok(time) = Timestamp::from_second(time) else { return time.to_string() };
    let config = Config::new().custom(PosixCustom::new()).lenient(true);
    let time = BrokenDownTime::from(&time.to_zoned(zone.clone()));
    time.to_string_with_config(&config, pattern).unwrap_or_else(|_| pattern.into())
}

/// What rrdtool prints for a value that has no time: dashes in place of each field.
pub(crate) fn format_unknown(pattern: &str) -> String {
    let mut text = String::new();
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        if character != '%' {
            text.push(character);
            continue;
        }
        text += match characters.next() {
            Some('%') | None => "%",
            Some('n') => "\n",
            Some('t') => "\t",
            Some('C' | 'd' | 'g' | 'H' | 'I' | 'm' | 'M' | 'S' | 'U' | 'V' | 'W' | 'y') => "--",
            Some('j') => "---",
            Some('G' | 'Y') => "----",
            Some('D') => "--/--/--",
            Some('F') => "----------",
            Some('R') => "--:--",
            Some('T') => "--:--:--",
            Some(_) => "-",
        };
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Noon on the day that summer time began in central Europe in 2024.
    fn clock() -> Clock {
        Clock { now: 1_711_879_200, zone: TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap() }
    }

    #[test]
    fn times_follow_the_local_zone() {
        for (text, expected) in [
            ("now-8000s", "2024-03-31 09:46 CEST"),
            ("-1d", "2024-03-30 12:00 CET"),
            ("end-1d", "2024-03-31 11:00 CEST"),
            ("-24h", "2024-03-30 11:00 CET"),
            ("noon yesterday -3hours", "2024-03-30 09:00 CET"),
            ("-1m", "2024-03-02 12:00 CET"),
            ("-30m", "2024-03-31 11:30 CEST"),
            ("12/31/99 11:59pm", "1999-12-31 23:59 CET"),
            ("19970703 12:45", "1997-07-03 12:45 CEST"),
        ] {
            let (start, _) = range(text, "now+23h", &clock()).unwrap();
            assert_eq!(format("%F %R %Z", start, &clock().zone), expected, "{text}");
        }
    }

    #[test]
    fn absurd_times_are_refused() {
        for text in ["now+99999999999999999999y", "now-9223372036854775807s", "99999999999999999"] {
            let error = range("now-1d", text, &clock()).unwrap_err().to_string();
            assert_eq!(error, "the time lies outside the years -9999 to 9999");
        }
    }
}

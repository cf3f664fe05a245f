//! The grammar of AT-style times: a reference, then offsets.

use jiff::civil::DateTime;

use super::tokens::Tokens;
use super::{Base, EARLIEST, TimeSpec};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday"];

type Parsed<T> = Result<T, String>;

struct Parser<'a> {
    tokens: Tokens<'a>,
    now: DateTime,
}

enum Day {
    Date { year: i64, month: i64, day: i64 },
    Epoch(i64),
}

#[derive(Clone, Copy)]
enum Unit {
    Seconds(i64),
    Days(i64),
    Months(i64),
}

pub(super) fn parse(text: &str, now: DateTime) -> Parsed<TimeSpec> {
    let mut parser = Parser { tokens: Tokens::new(text), now };
    let mut spec = TimeSpec { base: parser.reference()?, months: 0, days: 0, seconds: 0 };
    parser.offsets(&mut spec)?;
    match parser.tokens.rest() {
        "" => Ok(spec),
        rest => Err(format!("unparsable trailing text: '...{rest}'")),
    }
}

impl Parser<'_> {
    fn at_offset(&self) -> bool {
        matches!(self.tokens.peek(), "+" | "-")
    }

    fn at_number(&self) -> bool {
        { self.tokens }.number().is_some()
    }

    fn reference(&mut self) -> Parsed<Base> {
        if self.at_offset() {
            return Ok(Base::Now);
        }
        let named = self.tokens.take(|word| match word {
            "now" | "n" => Some(Base::Now),
            "start" | "s" => Some(Base::Start),
            "end" | "e" => Some(Base::End),
            "epoch" => Some(Base::Epoch(0)),
            _ => None,
        });
        match named {
            None => self.day_and_time(),
            Some(base) if self.at_offset() => Ok(base),
            Some(Base::Now) if self.tokens.rest().is_empty() => Ok(Base::Now),
            Some(Base::Now) => Err("if 'now' is followed by a token it must be +|- offset".into()),
            Some(_) => Err("'start' or 'end' MUST be followed by +|- offset".into()),
        }
    }

    fn day_and_time(&mut self) -> Parsed<Base> {
        let starts_with_month = { self.tokens }.name(&MONTHS).is_some();
        let named_hour = self.tokens.take(|word| match word {
            "midnight" => Some(0),
            "noon" => Some(12),
            "teatime" => Some(16),
            _ => None,
        });
        if named_hour.is_none() && !starts_with_month && !self.at_number() {
            return Err(format!("unparsable time: {}", self.tokens.rest()));
        }
        let mut time = match named_hour {
            Some(hour) => Some(hour * 3600),
            None => self.time_of_day()?,
        };
        let (year, month, day) = match self.day()? {
            Day::Epoch(time) => return Ok(Base::Epoch(time)),
            Day::Date { year, month, day } => (year, month, day),
        };
        if time.is_none() {
            time = self.time_of_day()?;
        }
        // A date with a month's name keeps the present time of day; one in figures means midnight.
        let present = self.now.duration_since(self.now.start_of_day()).as_secs();
        let second_of_day = time.unwrap_or(if starts_with_month { present } else { 0 });
        Ok(Base::Wall { year, month, day, second_of_day })
    }

    /// Reads nothing if the next number belongs to a date.
    fn time_of_day(&mut self) -> Parsed<Option<i64>> {
        let mut ahead = self.tokens;
        let is_short = ahead.peek().len() <= 2;
        let Some(mut hour) =
            ahead.number().filter(|_| is_short && !matches!(ahead.peek(), "/" | "."))
        else {
            return Ok(None);
        };
        let mut minute = 0;
        if ahead.eat(":") {
            minute =
                ahead.number().ok_or("Parsing HH:MM syntax, expecting MM as number, got none")?;
            if minute > 59 {
                return Err(format!("parsing HH:MM syntax, got MM = {minute} (>59!)"));
            }
        }
        let afternoon = ahead.eat("pm");
        if afternoon || ahead.eat("am") {
            if hour > 12 {
                return Err("there cannot be more than 12 AM or PM hours".into());
            }
            hour = hour % 12 + if afternoon { 12 } else { 0 };
        } else if hour > 23 {
            return Ok(None);
        }
        self.tokens = ahead;
        Ok(Some(hour * 3600 + minute * 60))
    }

    fn day(&mut self) -> Parsed<Day> {
        if let Some(month) = self.tokens.name(&MONTHS) {
            let day =
                self.tokens.number().ok_or("the day of the month should follow month name")?;
            let year = self.tokens.number();
            return self.date(year, month + 1, day.min(i32::MAX.into()));
        }
        if let Some(number) = self.tokens.number() {
            return self.numeric_day(number);
        }
        let today = i64::from(self.now.weekday().to_sunday_zero_offset());
        let nearby =
            |word: &str| ["yesterday", "today", "tomorrow"].iter().position(|day| *day == word);
        let ahead = match self.tokens.name(&WEEKDAYS) {
            Some(weekday) => weekday - today,
            None => self.tokens.take(nearby).map_or(0, |position| position as i64 - 1),
        };
        self.date(None, self.now.month().into(), i64::from(self.now.day()) + ahead)
    }

    fn numeric_day(&mut self, number: i64) -> Parsed<Day> {
        if number > EARLIEST {
            return Ok(Day::Epoch(number));
        }
        let mut year = None;
        let mut month = number;
        let mut day = 0;
        let separator = self.tokens.peek();
        if (19_700_102..24_000_101).contains(&number) {
            year = Some(number / 10_000);
            month = number / 100 % 100;
            day = number % 100;
        } else if number <= 31 && matches!(separator, "/" | ".") && self.tokens.eat(separator) {
            let missing = |part| format!("there should be {part} number after '{separator}'");
            let second = if separator == "." { "month" } else { "day" };
            day = self.tokens.number().ok_or_else(|| missing(second))?;
            if self.tokens.eat(separator) {
                year = Some(self.tokens.number().ok_or_else(|| missing("year"))?);
            }
            if separator == "." {
                std::mem::swap(&mut month, &mut day);
            }
        }
        if !(1..=12).contains(&month) {
            return Err(format!("did you really mean month {month}?"));
        }
        if !(1..=31).contains(&day) {
            return Err(format!("I'm afraid that {day} is not a valid day of the month"));
        }
        self.date(year, month, day)
    }

    fn date(&self, year: Option<i64>, month: i64, day: i64) -> Parsed<Day> {
        let year = match year {
            None => self.now.year().into(),
            Some(year @ ..38) => year + 2000,
            Some(38..70) => {
                return Err("won't handle dates before epoch (01/01/1970), sorry".into());
            }
            Some(year @ 70..=138) => year + 1900,
            Some(year @ 1971..) => year,
            Some(year) => {
                return Err(format!("invalid year {year} (should be either 00-99 or >1900)"));
            }
        };
        Ok(Day::Date { year, month, day })
    }

    fn offsets(&mut self, spec: &mut TimeSpec) -> Parsed<()> {
        while self.at_offset() {
            let symbol = self.tokens.peek();
            self.tokens.eat(symbol);
            if !self.at_number() {
                return Err(format!("There should be number after '{symbol}'"));
            }
            let mut previous = None;
            while let Some(amount) = self.tokens.number() {
                let unit = self.unit(amount, previous);
                let (total, size) = match unit {
                    Unit::Seconds(size) => (&mut spec.seconds, size),
                    Unit::Days(size) => (&mut spec.days, size),
                    Unit::Months(size) => (&mut spec.months, size),
                };
                *total = total.saturating_add(amount.saturating_mul(if symbol == "-" {
                    -size
                } else {
                    size
                }));
                previous = Some(unit);
            }
        }
        Ok(())
    }

    fn unit(&mut self, amount: i64, previous: Option<Unit>) -> Unit {
        let unit = self.tokens.take(|word| match word {
            "m" => Some(match previous {
                Some(Unit::Days(_) | Unit::Months(_)) => Unit::Months(1),
                None if amount < 6 => Unit::Months(1),
                _ => Unit::Seconds(60),
            }),
            "minute" | "minutes" | "min" => Some(Unit::Seconds(60)),
            "hour" | "hours" | "hr" | "h" => Some(Unit::Seconds(3600)),
            "day" | "days" | "d" => Some(Unit::Days(1)),
            "week" | "weeks" | "wk" | "w" => Some(Unit::Days(7)),
            "month" | "months" | "mon" => Some(Unit::Months(1)),
            "year" | "years" | "yr" | "y" => Some(Unit::Months(12)),
            // rrdtool takes any other word for seconds.
            _ => word.starts_with(|c: char| c.is_ascii_alphabetic()).then_some(Unit::Seconds(1)),
        });
        unit.unwrap_or(Unit::Seconds(1))
    }
}

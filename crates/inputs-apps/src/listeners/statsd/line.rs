//! One line of statsd's protocol: `<name>:<value>|<type>[|@<sample rate>]`. DogStatsD adds
//! `|#<tag>,<tag>`, further types and fields, and several values in a line.

use smallvec::SmallVec;

/// What one line says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event<'a> {
    /// Already divided by the sample rate, as is a time.
    Count(f64),
    Milliseconds(f64),
    Gauge(f64),
    /// A gauge's value that has a sign.
    GaugeChange(f64),
    Member(&'a [u8]),
}

const FORM: &str = "write name:value|type";

/// A line of either protocol.
#[derive(Debug, PartialEq)]
pub struct TaggedLine<'a> {
    pub name: &'a [u8],
    /// With their commas.
    pub tags: &'a [u8],
    pub events: SmallVec<[Event<'a>; 1]>,
}

/// The name and the event. The name ends at the last colon before the first bar.
pub fn parse(line: &[u8]) -> Result<(&[u8], Event<'_>), &'static str> {
    let (head, tail) = line.split_at(memchr::memchr(b'|', line).ok_or(FORM)?);
    let colon = head.iter().rposition(|byte| *byte == b':').filter(|at| *at > 0).ok_or(FORM)?;
    let name = &head[..colon];
    let value = &head[colon + 1..];
    let sampled = |rate: &[u8]| sample_rate(rate).and_then(|rate| Ok(number(value)? / rate));
    let event = match tail {
        b"|c" => Event::Count(number(value)?),
        b"|ms" => Event::Milliseconds(number(value)?),
        b"|g" if matches!(value, [b'+' | b'-', ..]) => Event::GaugeChange(number(value)?),
        b"|g" => Event::Gauge(number(value)?),
        b"|s" => Event::Member(value),
        [b'|', b'c', b'|', b'@', rate @ ..] => Event::Count(sampled(rate)?),
        [b'|', b'm', b's', b'|', b'@', rate @ ..] => Event::Milliseconds(sampled(rate)?),
        _ => return Err("the type must be c, ms, g or s, and only c and ms take |@rate"),
    };
    Ok((name, event))
}

/// A line that [`parse`] takes keeps its meaning. Any other is read as DogStatsD does: a gauge's
/// sign is no change, and a sample rate scales only a count.
pub fn parse_tagged(line: &[u8]) -> Result<TaggedLine<'_>, &'static str> {
    if let Ok((name, event)) = parse(line) {
        return Ok(TaggedLine { name, tags: &[], events: [event].into() });
    }
    if line.starts_with(b"_e{") || line.starts_with(b"_sc|") {
        return Err("events and service checks are not taken");
    }
    let mut fields = line.split(|byte| *byte == b'|');
    let head = fields.next().unwrap_or_default();
    let kind = fields.next().ok_or(FORM)?;
    let colon = memchr::memchr(b':', head).filter(|at| *at > 0).ok_or(FORM)?;
    let values = &head[colon + 1..];
    let mut rate = 1.0;
    let mut tags = &[][..];
    for field in fields {
        match field {
            [b'@', text @ ..] => rate = sample_rate(text)?,
            [b'#', text @ ..] => tags = text,
            // A container's id, a time, and what later clients may add.
            _ => {}
        }
    }
    let event = |value| match kind {
        b"c" => Ok(Event::Count(number(value)? / rate)),
        b"g" => Ok(Event::Gauge(number(value)?)),
        b"ms" => Ok(Event::Milliseconds(number(value)?)),
        // Timers are reported in seconds, which leaves these as they were sent.
        b"h" | b"d" => Ok(Event::Milliseconds(number(value)? * 1000.0)),
        _ => Err("the type must be c, ms, g, s, h or d"),
    };
    let events = match kind {
        b"s" => [Event::Member(values)].into(),
        _ => values.split(|byte| *byte == b':').map(event).collect::<Result<_, _>>()?,
    };
    Ok(TaggedLine { name: &head[..colon], tags, events })
}

fn sample_rate(text: &[u8]) -> Result<f64, &'static str> {
    let rate = number(text).ok().filter(|rate| *rate > 0.0 && *rate <= 1.0);
    rate.ok_or("the sample rate must be above 0 and at most 1")
}

/// One NaN or infinity would spoil a counter for good.
fn number(text: &[u8]) -> Result<f64, &'static str> {
    if (1..10).contains(&text.len()) && text.iter().all(u8::is_ascii_digit) {
        return Ok(text.iter().fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0')).into());
    }
    let number = str::from_utf8(text).ok().and_then(|text| text.parse::<f64>().ok());
    number.filter(|number| number.is_finite()).ok_or("the value is not a number")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn what_is_no_event_is_refused() {
        for line in ["a", ":1|c", "a:|c", "a:nan|c", "a:1|h", "a:1|g|@0.5", "a:1|c|@0", "a:1|c|#t"]
        {
            assert!(parse(line.as_bytes()).is_err(), "{line}");
        }
    }

    #[test]
    fn a_tagged_line_has_dogstatsds_meaning() {
        for (line, tags, events) in [
            ("a:-2|g", "", &[Event::GaugeChange(-2.0)][..]),
            ("a:-2|g|#k:v,w", "k:v,w", &[Event::Gauge(-2.0)]),
            ("a:3|c|@0.5|#k:v|c:abc|T1", "k:v", &[Event::Count(6.0)]),
            ("a:1:2|d|@0.5", "", &[Event::Milliseconds(1000.0), Event::Milliseconds(2000.0)]),
            ("a:b:c|s|#k", "k", &[Event::Member(b"b:c")]),
        ] {
            let expected = TaggedLine { name: b"a", tags: tags.as_bytes(), events: events.into() };
            assert_eq!(parse_tagged(line.as_bytes()), Ok(expected), "{line}");
        }
        for line in ["a|c|#k:v", "a:x|c|#k", "a:1|q|#k", "_sc|a|0", "a:1|c|@2|#k"] {
            assert!(parse_tagged(line.as_bytes()).is_err(), "{line}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_count_reads_back(name in "[a:.é]{1,9}", count: i32) {
            let line = format!("{name}:{count}|c|@0.5");
            let event = Event::Count(f64::from(count) * 2.0);
            prop_assert_eq!(parse(line.as_bytes()), Ok((name.as_bytes(), event)));
        }

        #[test]
        fn a_name_is_the_start_of_its_line(line in "(a|:|\\|c|\\|ms|\\|s|\\|@|1|-|é){0,7}") {
            let name = parse(line.as_bytes()).map_or(&[][..], |(name, _)| name);
            prop_assert!(line.as_bytes().starts_with(name));
        }
    }
}

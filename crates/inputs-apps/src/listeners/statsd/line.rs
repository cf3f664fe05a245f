//! One line of statsd's protocol: `<name>:<value>|<type>[|@<sample rate>]`.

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

/// The name and the event. The name ends at the last colon before the first bar.
pub fn parse(line: &[u8]) -> Result<(&[u8], Event<'_>), &'static str> {
    const FORM: &str = "write name:value|type";
    let (head, tail) = line.split_at(memchr::memchr(b'|', line).ok_or(FORM)?);
    let colon = head.iter().rposition(|byte| *byte == b':').filter(|at| *at > 0).ok_or(FORM)?;
    let name = &head[..colon];
    let value = &head[colon + 1..];
    let sampled = |rate: &[u8]| match number(rate) {
        Ok(rate) if rate > 0.0 && rate <= 1.0 => Ok(number(value)? / rate),
        _ => Err("the sample rate must be above 0 and at most 1"),
    };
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

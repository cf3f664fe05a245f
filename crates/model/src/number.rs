//! Numbers as the formats that we speak print them.

use std::fmt::Write;

/// Below this, a whole number has at most 15 digits.
const WHOLE_LIMIT: f64 = 1e15;

pub fn write_integer(out: &mut String, value: impl itoa::Integer) {
    out.push_str(itoa::Buffer::new().format(value));
}

/// Most readings are whole, and whole numbers print several times faster.
fn write_if_whole(out: &mut String, value: f64) -> bool {
    let whole = value.abs() < WHOLE_LIMIT && value as i64 as f64 == value;
    if whole {
        write_integer(out, value as i64);
    }
    whole
}

/// C's `%.15g`, which is how collectd prints gauges and rates. NaN is `nan`.
pub fn write_g15(out: &mut String, value: f64) {
    if !write_if_whole(out, value) {
        write_g(out, value, 15);
    }
}

/// C's `%.<digits>g`.
pub fn write_g(out: &mut String, value: f64, digits: usize) {
    if !value.is_finite() {
        return out.push_str(match value {
            f64::INFINITY => "inf",
            f64::NEG_INFINITY => "-inf",
            _ => "nan",
        });
    }
    let start = out.len();
    let decimals = digits.saturating_sub(1);
    let _ = write!(out, "{value:.decimals$e}");
    let mark = out.rfind('e').unwrap_or(start);
    let exponent: i32 = out[mark + 1..].parse().unwrap_or(0);
    let scientific = exponent < -4 || exponent > decimals as i32;
    if scientific {
        out.truncate(mark);
    } else {
        out.truncate(start);
        let _ = write!(out, "{value:.*}", (decimals as i32 - exponent) as usize);
    }
    if out[start..].contains('.') {
        out.truncate(out.trim_end_matches('0').trim_end_matches('.').len());
    }
    if scientific {
        let _ = write!(out, "e{exponent:+03}");
    }
}

/// C's `%e`.
pub fn write_e(out: &mut String, value: f64) {
    match format!("{value:.6e}").split_once('e') {
        Some((digits, exponent)) => {
            let _ = write!(out, "{digits}e{:+03}", exponent.parse().unwrap_or(0));
        }
        None => write_g(out, value, 6),
    }
}

/// The shortest text that reads back as the same number, with Prometheus's `NaN` and `+Inf`.
pub fn write_shortest(out: &mut String, value: f64) {
    if write_if_whole(out, value) {
        return;
    }
    match value {
        f64::INFINITY => out.push_str("+Inf"),
        f64::NEG_INFINITY => out.push_str("-Inf"),
        _ => out.push_str(zmij::Buffer::new().format(value)),
    }
}

/// Milliseconds as seconds with three decimals.
pub fn write_millis_as_seconds(out: &mut String, millis: u64) {
    write_integer(out, millis / 1000);
    out.push('.');
    out.extend([100, 10, 1].map(|unit| char::from(b'0' + (millis / unit % 10) as u8)));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prints_as_c_does() {
        let cases = [
            (1.5, "1.5"),
            (100.0, "100"),
            (1e15, "1e+15"),
            (1e20, "1e+20"),
            (0.0001, "0.0001"),
            (-0.000_032_5, "-3.25e-05"),
            (1.0 / 3.0, "0.333333333333333"),
            (99.999_999_999_999_99, "100"),
            (i64::MAX as f64, "9.22337203685478e+18"),
            (f64::NAN, "nan"),
        ];
        for (value, expected) in cases {
            let mut text = "1.0e:".to_owned();
            write_g15(&mut text, value);
            assert_eq!(&text[5..], expected);
        }
    }

    #[test]
    fn pads_milliseconds() {
        let mut text = String::new();
        write_millis_as_seconds(&mut text, 12_005);
        assert_eq!(text, "12.005");
    }
}

//! Numbers as logs and tables have them.

use anyhow::{Context, Result};
use pollard_model::wire::text::parse_value;
use pollard_model::{Kind, Value};

/// The longest that a number can be.
const MAX_DIGITS: usize = 64;

/// The number that the text starts with, as C reads it: `12 ms` is 12, and `0x10` is 16.
pub fn leading_number(text: &str, kind: Kind) -> Result<Value> {
    let text = text.trim();
    let text = &text[..text.floor_char_boundary(MAX_DIGITS)];
    let is_hex = text.starts_with("0x") || text.starts_with("0X");
    let read = |number| parse_value(number, if is_hex { Kind::Counter } else { kind }).ok();
    let decimal = || {
        let end = text.find(|c: char| !c.is_ascii_digit() && !"+-.eE".contains(c));
        let number: f64 =
            (1..=end.unwrap_or(text.len())).rev().find_map(|end| text[..end].parse().ok())?;
        (number >= 0.0 || matches!(kind, Kind::Gauge | Kind::Derive)).then_some(number.into())
    };
    let value = read(text).or_else(decimal).map(|value| value.to_kind(kind));
    value.with_context(|| format!("{text:?} is not a {} value", kind.name()))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn reads_what_c_reads() {
        let read = |text, kind| leading_number(text, kind).ok().map(Value::as_f64);
        assert_eq!(read(" 12.5 ms", Kind::Gauge), Some(12.5));
        assert_eq!(read("0x10", Kind::Gauge), Some(16.0));
        assert_eq!(read("2.7", Kind::Derive), Some(2.0));
        assert_eq!(read("1e-", Kind::Gauge), Some(1.0));
        assert_eq!([read("-1", Kind::Counter), read("word", Kind::Gauge)], [None; 2]);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_number_reads_back_whatever_follows(number: i32, rest in "( \\PC{0,70})?") {
            let read = leading_number(&format!("{number}{rest}"), Kind::Derive).unwrap();
            prop_assert_eq!(read, Value::Derive(number.into()));
        }

        #[test]
        fn the_kind_is_the_one_asked_for(text in "[-+.0-9exé]{0,70}") {
            let read = leading_number(&text, Kind::Counter);
            prop_assert!(read.ok().is_none_or(|value| value.kind() == Kind::Counter));
        }
    }
}

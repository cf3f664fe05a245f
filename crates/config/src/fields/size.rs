//! Amounts of bytes.

use std::fmt;
use std::str::FromStr;

/// A number of bytes, or a Kubernetes quantity such as `16Mi` or `1G`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ByteSize(pub u64);

const UNITS: [(&str, u64); 9] = [
    ("Ti", 1 << 40),
    ("Gi", 1 << 30),
    ("Mi", 1 << 20),
    ("Ki", 1 << 10),
    ("T", 1_000_000_000_000),
    ("G", 1_000_000_000),
    ("M", 1_000_000),
    ("k", 1000),
    ("", 1),
];

impl ByteSize {
    pub const fn mebibytes(count: u64) -> Self {
        Self(count << 20)
    }
}

impl FromStr for ByteSize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let quantity = text.trim().trim_end_matches('B');
        let in_unit = |(name, unit): (&str, u64)| {
            Some(quantity.strip_suffix(name)?.trim().parse::<f64>().ok()? * unit as f64)
        };
        let bytes = UNITS
            .into_iter()
            .find_map(in_unit)
            .filter(|bytes| (0.0..=i64::MAX as f64).contains(bytes));
        bytes.map(|bytes| Self(bytes as u64)).ok_or_else(|| {
            format!(
                "{text:?} is not a size; write it like 512Ki, 16Mi or 1G, or as a number of bytes"
            )
        })
    }
}

impl fmt::Display for ByteSize {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, unit) = UNITS
            .into_iter()
            .find(|(_, unit)| self.0 > 0 && self.0.is_multiple_of(*unit))
            .unwrap_or(("", 1));
        write!(out, "{}{name}", self.0 / unit)
    }
}

super::text_field!(ByteSize, {"x-kubernetes-int-or-string": true, "x-pollard-format": "size"});

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_quantities() {
        for (text, bytes) in [("16Mi", 16 << 20), ("1MiB", 1 << 20), ("1.5k", 1500), ("7", 7)] {
            assert_eq!(text.parse(), Ok(ByteSize(bytes)));
            assert_eq!(ByteSize(bytes).to_string().parse(), Ok(ByteSize(bytes)));
        }
        assert!("-1Mi".parse::<ByteSize>().is_err());
    }
}

//! One number of a sample, and how it turns into a rate.

/// How a data source's numbers are to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// A level.
    Gauge,
    /// A running total that starts again when it falls.
    Derive,
    /// A running total that has wrapped around when it falls.
    Counter,
    /// The amount since the previous sample.
    Absolute,
}

impl Kind {
    /// In lower case, as JSON and help texts spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gauge => "gauge",
            Self::Derive => "derive",
            Self::Counter => "counter",
            Self::Absolute => "absolute",
        }
    }

    /// Accepts any case.
    pub fn parse(name: &str) -> Option<Self> {
        [Self::Gauge, Self::Derive, Self::Counter, Self::Absolute]
            .into_iter()
            .find(|kind| kind.name().eq_ignore_ascii_case(name))
    }
}

/// One number, of one of collectd's four data source types.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Gauge(f64),
    Derive(i64),
    Counter(u64),
    Absolute(u64),
}

impl Value {
    pub fn kind(self) -> Kind {
        match self {
            Self::Gauge(_) => Kind::Gauge,
            Self::Derive(_) => Kind::Derive,
            Self::Counter(_) => Kind::Counter,
            Self::Absolute(_) => Kind::Absolute,
        }
    }

    pub fn as_f64(self) -> f64 {
        match self {
            Self::Gauge(value) => value,
            Self::Derive(value) => value as f64,
            Self::Counter(value) | Self::Absolute(value) => value as f64,
        }
    }

    /// The same number as another kind. Whole numbers keep all their 64 bits.
    pub fn to_kind(self, kind: Kind) -> Self {
        let bits = match (self, kind) {
            (_, Kind::Gauge) => return Self::Gauge(self.as_f64()),
            (Self::Gauge(value), Kind::Derive) => value as i64 as u64,
            (Self::Gauge(value), _) => value as u64,
            (Self::Derive(value), _) => value as u64,
            (Self::Counter(value) | Self::Absolute(value), _) => value,
        };
        match kind {
            Kind::Derive => Self::Derive(bits as i64),
            Kind::Absolute => Self::Absolute(bits),
            _ => Self::Counter(bits),
        }
    }

    /// Change per second over `seconds`, by collectd's rules; a gauge is its own rate.
    pub fn rate(self, previous: Option<Self>, seconds: f64) -> f64 {
        match (self, previous) {
            (Self::Gauge(value), _) => value,
            (Self::Absolute(value), _) => value as f64 / seconds,
            (Self::Derive(new), Some(Self::Derive(old))) => new.wrapping_sub(old) as f64 / seconds,
            (Self::Counter(new), Some(Self::Counter(old))) => {
                let mut change = new.wrapping_sub(old);
                if new < old && old <= u64::from(u32::MAX) {
                    change &= u64::from(u32::MAX);
                }
                change as f64 / seconds
            }
            _ => f64::NAN,
        }
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Self {
        Self::Gauge(value)
    }
}

impl From<i64> for Value {
    fn from(value: i64) -> Self {
        Self::Derive(value)
    }
}

impl From<u64> for Value {
    fn from(value: u64) -> Self {
        Self::Counter(value)
    }
}

#[cfg(test)]
mod tests {
    use super::Value::*;

    #[test]
    fn a_counter_wraps_at_32_bits_only_if_it_was_below_them() {
        assert_eq!(Counter(5).rate(Some(Counter(u64::from(u32::MAX) - 4)), 2.0), 5.0);
        assert_eq!(Counter(5).rate(Some(Counter(u64::MAX - 4)), 2.0), 5.0);
    }

    #[test]
    fn the_first_rate_of_a_total_is_unknown() {
        assert!(Derive(5).rate(None, 10.0).is_nan());
        assert_eq!(Absolute(5).rate(None, 10.0), 0.5);
    }
}

use std::fmt;
use std::time::{SystemTime, UNIX_EPOCH};

/// The largest time or span in seconds. Sums of a few such numbers cannot overflow.
pub(crate) const MAX_SECONDS: i64 = 1 << 53;

/// A time since 1970, to the microsecond. Whole seconds convert with `into()`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time {
    pub seconds: i64,
    pub micros: u32,
}

impl Time {
    pub fn now() -> Self {
        let since = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        Self { seconds: since.as_secs() as i64, micros: since.subsec_micros() }
    }

    pub(crate) fn from_f64(seconds: f64) -> Option<Self> {
        (0.0..MAX_SECONDS as f64).contains(&seconds).then(|| {
            let whole = seconds as i64;
            Self { seconds: whole, micros: ((seconds - whole as f64) * 1e6) as u32 }
        })
    }

    pub(crate) fn as_f64(self) -> f64 {
        self.seconds as f64 + self.fraction()
    }

    pub(crate) fn fraction(self) -> f64 {
        f64::from(self.micros) / 1e6
    }

    pub(crate) fn seconds_since(self, earlier: Self) -> f64 {
        let micros = i64::from(self.micros) - i64::from(earlier.micros);
        (self.seconds - earlier.seconds) as f64 + micros as f64 / 1e6
    }
}

impl From<i64> for Time {
    fn from(seconds: i64) -> Self {
        Self { seconds, micros: 0 }
    }
}

/// Seconds with six decimals.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:06}", self.seconds, self.micros)
    }
}

/// The latest multiple of `span` that is not after `time`.
pub(crate) fn align(time: i64, span: i64) -> i64 {
    time - time.rem_euclid(span)
}

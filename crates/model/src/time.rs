//! Wall-clock time, as samples carry it.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

const NANOS: u64 = 1_000_000_000;

/// Nanoseconds since the Unix epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub u64);

impl Time {
    pub fn now() -> Self {
        Self::from_duration(SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default())
    }

    pub fn from_duration(since_epoch: Duration) -> Self {
        Self(u64::try_from(since_epoch.as_nanos()).unwrap_or(u64::MAX))
    }

    /// `None` for a negative or absurd time.
    pub fn from_secs_f64(seconds: f64) -> Option<Self> {
        u64::try_from(Duration::try_from_secs_f64(seconds).ok()?.as_nanos()).ok().map(Self)
    }

    /// From collectd's unit of 2^-30 seconds.
    pub fn from_cdtime(ticks: u64) -> Self {
        Self(((u128::from(ticks) * u128::from(NANOS) + (1 << 29)) >> 30) as u64)
    }

    pub fn as_cdtime(self) -> u64 {
        let ticks = ((u128::from(self.0) << 30) + u128::from(NANOS / 2)) / u128::from(NANOS);
        u64::try_from(ticks).unwrap_or(u64::MAX)
    }

    pub fn as_duration(self) -> Duration {
        Duration::from_nanos(self.0)
    }

    pub fn as_secs_f64(self) -> f64 {
        self.as_duration().as_secs_f64()
    }

    /// Rounded to the nearest, as collectd does.
    pub fn rounded_secs(self) -> u64 {
        self.0.saturating_add(NANOS / 2) / NANOS
    }

    pub fn rounded_millis(self) -> u64 {
        self.0.saturating_add(500_000) / 1_000_000
    }

    /// `None` unless `earlier` is strictly earlier.
    pub fn since(self, earlier: Self) -> Option<Duration> {
        (self > earlier).then(|| Duration::from_nanos(self.0 - earlier.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn converts_to_and_from_collectd_ticks() {
        let time = Time(1_700_000_000_500_000_000);
        assert_eq!(time.as_cdtime(), 0x1954_fc40_2000_0000);
        assert_eq!(Time::from_cdtime(time.as_cdtime()), time);
        assert_eq!(time.rounded_secs(), 1_700_000_001);
    }
}

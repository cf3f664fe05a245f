//! The instants at which intervals end.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// All intervals count from here, so inputs whose intervals divide each other share a wake-up.
pub(crate) static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);

/// The first multiple of `interval` that is at least half of it away, so that neither a start
/// nor a stall is followed by two readings in quick succession.
pub fn next_tick(now: Instant, interval: Duration) -> Instant {
    let earliest = now + interval / 2;
    let into_interval =
        earliest.saturating_duration_since(*EPOCH).as_nanos() % interval.as_nanos().max(1);
    earliest + interval - Duration::from_nanos(into_interval as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stall_is_not_caught_up_with() {
        let interval = Duration::from_secs(10);
        let late = *EPOCH + Duration::from_millis(49_900);
        assert_eq!(next_tick(late, interval) - *EPOCH, Duration::from_secs(60));
    }
}

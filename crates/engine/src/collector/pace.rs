//! When an input is due, and what a reading's result does to that.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use pollard_net::BackOff;

use crate::reading::Unsupported;
use crate::schedule::{EPOCH, next_tick};
use crate::status::{Health, State};

/// A source that is absent may appear, as when a module is loaded.
const RETRY_UNSUPPORTED: Duration = Duration::from_secs(60);

/// One input's schedule.
pub(crate) struct Pace {
    pub health: Arc<Health>,
    interval: Duration,
    back_off: BackOff,
    /// Whether the last reading gave nothing.
    is_held_back: bool,
    pub due: Instant,
}

impl Pace {
    pub fn new(health: Arc<Health>, interval: Duration, longest_wait: Duration) -> Self {
        let back_off = BackOff::for_readings(interval, longest_wait);
        Self { health, interval, back_off, is_held_back: false, due: *EPOCH }
    }

    /// Whether a scrape must leave the input alone.
    pub fn is_backing_off(&self, now: Instant) -> bool {
        self.is_held_back && now < self.due
    }

    /// Moves on to the next interval.
    pub fn advance(&mut self, now: Instant) {
        self.due = next_tick(now, self.interval);
    }

    /// Takes the result of a reading that began at `start`, and its partial failure.
    pub fn record(
        &mut self,
        start: Instant,
        end: Instant,
        result: Result<()>,
        partial: Option<String>,
    ) {
        self.health.counts.duration_nanos.set((end - start).as_nanos() as u64);
        let wait = match result.map_err(anyhow::Error::downcast::<Unsupported>) {
            Ok(()) => {
                partial.map_or_else(|| self.health.working(), |reason| self.health.failing(reason));
                None
            }
            Err(Ok(Unsupported(reason))) => {
                self.health.set(State::Unsupported(reason));
                Some(self.interval.max(RETRY_UNSUPPORTED))
            }
            Err(Err(error)) => {
                if !self.is_held_back || !matches!(self.health.state(), State::Failing(_)) {
                    self.back_off.reset();
                }
                self.health.failing(error);
                Some(self.back_off.next_wait())
            }
        };
        self.is_held_back = wait.is_some();
        if let Some(wait) = wait {
            self.due = next_tick(start + wait - self.interval, self.interval);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::status::{Role, Status};

    #[test]
    fn failures_double_the_wait_up_to_the_limit_and_a_success_ends_it() {
        let health = Status::default().health(Role::Input, "test", "test");
        let mut pace = Pace::new(health.clone(), Duration::from_secs(10), Duration::from_secs(100));
        let mut wait_after = |result| {
            let start = pace.due;
            pace.advance(start);
            pace.record(start, start, result, None);
            (pace.due - start).as_secs()
        };
        assert_eq!([(); 4].map(|()| wait_after(Err(anyhow::anyhow!("no")))), [20, 40, 80, 100]);
        assert_eq!(wait_after(Ok(())), 10);
        assert_eq!(wait_after(Err(Unsupported("absent".into()).into())), 60);
        assert_eq!(health.counts.errors.get(), 4);
    }
}

//! When an input is due, and what a reading's result does to that.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::Unsupported;
use crate::Context;
use crate::status::{Health, State};

/// A source that is absent may appear, as when a module is loaded.
const RETRY_UNSUPPORTED: Duration = Duration::from_secs(60);

/// All intervals count from here, so inputs whose intervals divide each other share a wake-up.
static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);

/// The first multiple of `interval` that is at least half of it away, so that neither a start
/// nor a stall is followed by two readings in quick succession.
pub(crate) fn next_tick(now: Instant, interval: Duration) -> Instant {
    let earliest = now + interval / 2;
    let into_interval =
        earliest.saturating_duration_since(*EPOCH).as_nanos() % interval.as_nanos().max(1);
    earliest + interval - Duration::from_nanos(into_interval as u64)
}

pub(crate) struct Pace {
    pub health: Arc<Health>,
    interval: Duration,
    longest_wait: Duration,
    /// How long the last failure made it wait; `None` while it works.
    back_off: Option<Duration>,
    pub due: Instant,
}

impl Pace {
    pub fn new(context: &Context) -> Self {
        let interval = context.interval;
        let longest_wait = context.max_read_interval.max(context.interval);
        Self { health: context.health.clone(), interval, longest_wait, back_off: None, due: *EPOCH }
    }

    /// Whether a scrape must leave the input alone.
    pub fn is_backing_off(&self, now: Instant) -> bool {
        self.back_off.is_some() && now < self.due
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
        self.back_off = match result.map_err(anyhow::Error::downcast::<Unsupported>) {
            Ok(()) => {
                partial.map_or_else(|| self.health.working(), |reason| self.health.failing(reason));
                None
            }
            Err(Ok(Unsupported(reason))) => {
                self.health.set(State::Unsupported(reason));
                Some(self.interval.max(RETRY_UNSUPPORTED))
            }
            Err(Err(error)) => {
                let doubled =
                    self.back_off.filter(|_| matches!(self.health.state(), State::Failing(_)));
                self.health.failing(error);
                Some((doubled.unwrap_or(self.interval) * 2).min(self.longest_wait))
            }
        };
        if let Some(wait) = self.back_off {
            self.due = next_tick(start + wait - self.interval, self.interval);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn failures_double_the_wait_up_to_the_limit_and_a_success_ends_it() {
        let context = Context {
            max_read_interval: Duration::from_secs(100),
            ..Context::for_test("/".as_ref(), "test")
        };
        let mut pace = Pace::new(&context);
        let mut wait_after = |result| {
            let start = pace.due;
            pace.advance(start);
            pace.record(start, start, result, None);
            (pace.due - start).as_secs()
        };
        assert_eq!([(); 4].map(|()| wait_after(Err(anyhow::anyhow!("no")))), [20, 40, 80, 100]);
        assert_eq!(wait_after(Ok(())), 10);
        assert_eq!(wait_after(Err(Unsupported("absent".into()).into())), 60);
        assert_eq!(context.health.counts.errors.get(), 4);
    }

    #[test]
    fn a_stall_is_not_caught_up_with() {
        let interval = Duration::from_secs(10);
        let late = *EPOCH + Duration::from_millis(49_900);
        assert_eq!(next_tick(late, interval) - *EPOCH, Duration::from_secs(60));
    }
}

//! `maxMessagesPerSecond`: the gap between messages, and the warning when it cannot be enough.

use std::time::Duration;

use pollard_net::LogThrottle;
use tokio::time::{Instant, sleep_until};
use tracing::warn;

/// A timer that fires this late costs no message. The gaps are longer by as much in a second.
const SLACK: Duration = Duration::from_millis(20);
/// The load is measured over this many intervals.
const INTERVALS: u32 = 3;

/// When one connection may publish next.
pub struct Pace {
    gap: Option<Duration>,
    next: Instant,
}

impl Pace {
    pub fn new(per_second: Option<u32>) -> Self {
        let gap = per_second.map(|count| (Duration::from_secs(1) + SLACK) / count.max(1));
        Self { gap, next: Instant::now() }
    }

    pub fn allows(&self) -> bool {
        self.gap.is_none() || self.next <= Instant::now() + SLACK
    }

    pub fn count_one(&mut self) {
        if let Some(gap) = self.gap {
            self.next = self.next.max(Instant::now()) + gap;
        }
    }

    /// Returns once [`Self::allows`] holds.
    pub async fn wait(&self) {
        if !self.allows() {
            sleep_until(self.next - SLACK / 2).await;
        }
    }
}

/// Compares the messages that an output makes with those that it may send.
pub struct Load {
    output: String,
    limit: u32,
    window: Duration,
    /// The end of a batch, and the messages since.
    since: Option<Instant>,
    messages: u64,
    log: LogThrottle,
}

impl Load {
    pub fn new(output: &str, limit: u32, interval: Duration) -> Self {
        let window = (interval * INTERVALS).max(Duration::from_secs(3)) - interval / 2;
        let log = LogThrottle::default();
        Self { output: output.into(), limit, window, since: None, messages: 0, log }
    }

    pub fn end_batch(&mut self, messages: u64) {
        // The first batch only marks the start, so a window holds whole cycles.
        let Some(since) = self.since else {
            self.since = (messages > 0).then(Instant::now);
            return;
        };
        self.messages += messages;
        if messages == 0 || since.elapsed() < self.window {
            return;
        }
        let per_second = std::mem::take(&mut self.messages) as f64 / since.elapsed().as_secs_f64();
        self.since = Some(Instant::now());
        let Self { output, limit, .. } = self;
        if per_second > f64::from(*limit) && self.log.allows() {
            warn!(
                "output {output} makes {per_second:.1} messages a second, but maxMessagesPerSecond \
                 is {limit}, so its queue will fill up; set a preset, a longer interval or the \
                 format flatJson"
            );
        }
    }
}

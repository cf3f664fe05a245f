//! How long to wait before trying again.

use std::time::Duration;

/// A server that asks for a longer wait gets this one.
const LONGEST_ASKED: Duration = Duration::from_secs(300);

/// How a wait is varied, so that the agents of a cluster do not all retry in the same instant.
#[derive(Clone, Copy, Debug)]
pub enum Jitter {
    /// For retries that only this node notices.
    None,
    /// From half of the wait to all of it.
    Below,
    /// From half of the wait to one and a half times it.
    Around,
}

/// Waits that double after each failure, up to a limit.
#[derive(Clone, Debug)]
pub struct BackOff {
    first: Duration,
    longest: Duration,
    jitter: Jitter,
    next: Duration,
}

impl BackOff {
    /// A connection that ends sooner should not reset its back-off: two clients with one id would
    /// evict each other at full speed.
    pub const STEADY: Duration = Duration::from_secs(30);

    pub fn new(first: Duration, longest: Duration, jitter: Jitter) -> Self {
        let first = first.min(longest);
        Self { first, longest, jitter, next: first }
    }

    /// For a broker or a server that an input or output connects to.
    pub fn for_connection() -> Self {
        Self::new(Duration::from_millis(250), Duration::from_secs(30), Jitter::Below)
    }

    /// For requests to the Kubernetes API server.
    pub fn for_api_server() -> Self {
        Self::new(Duration::from_millis(500), Duration::from_secs(20), Jitter::Around)
    }

    /// For something that is read each `interval`, which it stays aligned with.
    pub fn for_readings(interval: Duration, longest: Duration) -> Self {
        Self::new(interval.saturating_mul(2), longest.max(interval), Jitter::None)
    }

    /// The longest wait, before jitter.
    pub fn longest(&self) -> Duration {
        self.longest
    }

    /// The wait after one more failure.
    pub fn next_wait(&mut self) -> Duration {
        self.next_wait_at_least(Duration::ZERO)
    }

    /// The same, but no shorter than a server has `asked` for, up to five minutes.
    pub fn next_wait_at_least(&mut self, asked: Duration) -> Duration {
        // Jitter may halve it.
        let wait = self.next.max(asked.min(LONGEST_ASKED) * 2);
        self.next = self.next.saturating_mul(2).min(self.longest);
        match self.jitter {
            Jitter::None => wait,
            Jitter::Below => wait.mul_f64(0.5 + fastrand::f64() / 2.0),
            Jitter::Around => wait.mul_f64(0.5 + fastrand::f64()),
        }
    }

    /// The next failure is followed by the shortest wait.
    pub fn reset(&mut self) {
        self.next = self.first;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thousand_agents_spread_over_the_second_half_of_the_longest_wait() {
        let mut in_each_second = [0; 31];
        for _ in 0..1000 {
            let mut back_off = BackOff::for_connection();
            let wait = (0..10).map(|_| back_off.next_wait()).last().unwrap();
            in_each_second[wait.as_secs() as usize] += 1;
        }
        assert_eq!(in_each_second[..15], [0; 15]);
        assert!(in_each_second.iter().all(|agents| *agents < 150), "{in_each_second:?}");
    }

    #[test]
    fn waits_double_up_to_the_limit_and_start_again_after_a_reset() {
        let mut back_off = BackOff::for_readings(Duration::from_secs(10), Duration::from_secs(100));
        assert_eq!([(); 5].map(|()| back_off.next_wait().as_secs()), [20, 40, 80, 100, 100]);
        back_off.reset();
        assert_eq!(back_off.next_wait().as_secs(), 20);
    }

    #[test]
    fn a_limit_below_the_interval_leaves_the_interval() {
        let mut back_off = BackOff::for_readings(Duration::from_secs(10), Duration::from_secs(1));
        assert_eq!([(); 2].map(|()| back_off.next_wait().as_secs()), [10, 10]);
    }

    #[test]
    fn a_wait_that_a_server_asks_for_is_kept_within_reason() {
        let wait = |asked| BackOff::for_connection().next_wait_at_least(asked).as_secs();
        for _ in 0..100 {
            assert!((7..=14).contains(&wait(Duration::from_secs(7))));
            assert!((300..=600).contains(&wait(Duration::MAX)));
        }
    }
}

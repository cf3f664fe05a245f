//! How long to wait before connecting again.

use std::time::Duration;

const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

pub struct BackOff(Duration);

impl Default for BackOff {
    fn default() -> Self {
        Self(FIRST_WAIT)
    }
}

impl BackOff {
    /// A connection that ends sooner does not reset the back-off: two clients with one id would
    /// evict each other at full speed.
    pub const STEADY: Duration = Duration::from_secs(30);

    /// At least what the peer has `asked` for, if that is within reason. The jitter keeps the
    /// agents of a cluster from coming back in the same instant.
    pub fn next_wait(&mut self, asked: Duration) -> Duration {
        let longest = self.0.max(asked.min(LONGEST_WAIT * 10) * 2);
        self.0 = (self.0 * 2).min(LONGEST_WAIT);
        longest.mul_f64(0.5 + fastrand::f64() / 2.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thousand_agents_spread_over_the_second_half_of_the_longest_wait() {
        let mut in_each_second = [0; 31];
        for _ in 0..1000 {
            let mut back_off = BackOff::default();
            let wait = (0..10).map(|_| back_off.next_wait(Duration::ZERO)).last().unwrap();
            in_each_second[wait.as_secs() as usize] += 1;
        }
        assert_eq!(in_each_second[..15], [0; 15]);
        assert!(in_each_second.iter().all(|agents| *agents < 150), "{in_each_second:?}");
    }
}

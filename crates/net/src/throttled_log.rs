//! Keeps an error that repeats, and other people's text, from flooding the log.

use std::time::{Duration, Instant};

/// The most bytes of someone else's text in one line.
const MAX_QUOTED: usize = 400;

/// Lets a few lines through in each period. The caller counts every case, logged or not.
#[derive(Clone, Debug)]
pub struct LogThrottle {
    lines: usize,
    period: Duration,
    /// When the first line of the present period was let through.
    period_start: Option<Instant>,
    logged: usize,
}

impl Default for LogThrottle {
    /// One line a minute.
    fn default() -> Self {
        Self::new(1, Self::USUAL_PERIOD)
    }
}

impl LogThrottle {
    pub const USUAL_PERIOD: Duration = Duration::from_secs(60);

    pub fn new(lines: usize, period: Duration) -> Self {
        Self { lines, period, period_start: None, logged: 0 }
    }

    /// Whether a line may be logged now. If so, it counts as logged.
    pub fn allows(&mut self) -> bool {
        self.allows_at(Instant::now())
    }

    fn allows_at(&mut self, now: Instant) -> bool {
        if self.period_start.is_none_or(|start| now - start >= self.period) {
            self.period_start = Some(now);
            self.logged = 0;
        }
        let is_allowed = self.logged < self.lines;
        self.logged += usize::from(is_allowed);
        is_allowed
    }
}

/// Someone else's text, short, on one line, and without any secret of ours.
pub fn for_log(text: &str) -> String {
    let text = pollard_config::redact::mask(&text[..text.floor_char_boundary(16 * MAX_QUOTED)]);
    text[..text.floor_char_boundary(MAX_QUOTED)].replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_period_lets_its_lines_through_and_no_more() {
        let mut throttle = LogThrottle::new(2, Duration::from_secs(60));
        let start = Instant::now();
        let seconds = [0, 1, 2, 59, 60, 61, 62, 500];
        let allowed = seconds.map(|second| throttle.allows_at(start + Duration::from_secs(second)));
        assert_eq!(allowed, [true, true, false, false, true, true, false, true]);
    }

    #[test]
    fn quoted_text_is_cut_between_characters_and_cannot_start_a_line() {
        assert_eq!(for_log("a\r\nWARN b"), "a  WARN b");
        assert_eq!(for_log(&"€".repeat(200)), "€".repeat(133));
    }
}

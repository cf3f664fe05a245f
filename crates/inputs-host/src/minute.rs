//! A timer for what seldom changes.

use std::time::{Duration, Instant};

/// Paces the reading of what seldom changes.
#[derive(Default)]
pub struct Minute {
    started: Option<Instant>,
}

impl Minute {
    /// True at first, and then once a minute.
    pub fn has_passed(&mut self) -> bool {
        self.started.take_if(|start| start.elapsed() >= Duration::from_secs(60));
        let passed = self.started.is_none();
        self.started.get_or_insert_with(Instant::now);
        passed
    }
}

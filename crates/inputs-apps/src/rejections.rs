//! What an input leaves out: all of it is counted, and one case a minute is logged.

use std::fmt::Display;
use std::sync::Arc;

use parking_lot::Mutex;
use pollard_engine::status::Health;
use pollard_net::{LogThrottle, for_log};
use tracing::warn;

/// Counts in `pollard_input_rejected_total`. Its clones share one line a minute in the log.
#[derive(Clone)]
pub(crate) struct Rejections {
    health: Arc<Health>,
    /// What a line of the log says between the input's name and the cause.
    wording: Arc<str>,
    throttle: Arc<Mutex<LogThrottle>>,
}

impl Rejections {
    /// For causes that say by themselves what is skipped.
    pub fn new(health: &Arc<Health>) -> Self {
        Self { health: health.clone(), wording: "".into(), throttle: Arc::default() }
    }

    /// For the parts of a file, of a program's output, or of what an address receives.
    pub fn of_place(health: &Arc<Health>, place: &str) -> Self {
        Self::new(health).worded(&format!("skips part of {place}"))
    }

    /// A clone whose lines have these words after the input's name.
    pub fn worded(&self, words: &str) -> Self {
        Self { wording: format!(" {words}").into(), ..self.clone() }
    }

    pub fn add(&self, cause: impl Display) {
        self.add_many(1, cause);
    }

    /// Logs nothing if `count` is 0.
    pub fn add_many(&self, count: u64, cause: impl Display) {
        self.health.counts.rejected.add(count);
        if count > 0 && self.throttle.lock().allows() {
            let cause = for_log(&format!("{cause:#}"));
            warn!("input {}{}: {cause}", self.health.name, self.wording);
        }
    }

    /// The value; an error is added instead.
    pub fn unless_ok<T>(&self, result: Result<T, impl Display>) -> Option<T> {
        result.map_err(|cause| self.add(cause)).ok()
    }
}

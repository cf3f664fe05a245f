//! What an input leaves out: all of it is counted, and one case a minute is logged.

use std::fmt::Display;
use std::sync::Arc;

use parking_lot::Mutex;
use pollard_engine::status::Health;
use pollard_net::{LogThrottle, for_log};
use tracing::warn;

#[derive(Clone)]
pub(super) struct Rejections {
    health: Arc<Health>,
    /// The file, program or address.
    place: Arc<str>,
    log: Arc<Mutex<LogThrottle>>,
}

impl Rejections {
    pub fn new(health: &Arc<Health>, place: &str) -> Self {
        Self { health: health.clone(), place: place.into(), log: Arc::default() }
    }

    pub fn add(&self, cause: impl Display) {
        self.health.counts.rejected.add(1);
        if self.log.lock().allows() {
            let input = &self.health.name;
            let cause = for_log(&format!("{cause:#}"));
            warn!("input {input} skips part of {}: {cause}", self.place);
        }
    }

    pub fn unless_ok<T>(&self, result: Result<T, impl Display>) -> Option<T> {
        result.map_err(|cause| self.add(cause)).ok()
    }
}

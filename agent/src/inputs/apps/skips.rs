//! What an input leaves out: all of it is counted, and one case a minute is logged.

use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tracing::warn;

use crate::status::Health;

const QUIET: Duration = Duration::from_secs(60);
const MAX_LOGGED: usize = 400;

#[derive(Clone)]
pub(super) struct Skips {
    health: Arc<Health>,
    /// The file, program or address.
    place: Arc<str>,
    logged: Arc<Mutex<Option<Instant>>>,
}

impl Skips {
    pub fn new(health: &Arc<Health>, place: &str) -> Self {
        Self { health: health.clone(), place: place.into(), logged: Arc::default() }
    }

    pub fn add(&self, cause: impl Display) {
        self.health.counts.rejected.add(1);
        let mut logged = self.logged.lock();
        if logged.is_none_or(|logged| logged.elapsed() >= QUIET) {
            *logged = Some(Instant::now());
            let input = &self.health.name;
            let cause = for_log(&format!("{cause:#}"));
            warn!("input {input} skips part of {}: {cause}", self.place);
        }
    }

    pub fn unless_ok<T>(&self, result: Result<T, impl Display>) -> Option<T> {
        result.map_err(|cause| self.add(cause)).ok()
    }
}

/// Someone else's text, short and on one line.
pub(super) fn for_log(text: &str) -> String {
    text[..text.floor_char_boundary(MAX_LOGGED)].replace(char::is_control, " ")
}

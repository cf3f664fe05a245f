//! State that an input or output leaves for the one that replaces it on a reload.

use std::any::Any;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::status::Health;

/// State that no successor has asked for in this time is freed.
const KEPT: Duration = Duration::from_secs(60);

/// What has been left, by who left it and what for.
#[derive(Default)]
pub(crate) struct Handover(Mutex<HashMap<String, Left>>);

struct Left {
    state: Box<dyn Any + Send>,
    at: Instant,
}

fn key(health: &Health, subject: &str) -> String {
    format!("{:?}/{}/{}/{subject}", health.role, health.kind, health.name)
}

impl Handover {
    pub fn leave(self: &Arc<Self>, health: &Health, subject: &str, state: Box<dyn Any + Send>) {
        let earlier =
            self.0.lock().insert(key(health, subject), Left { state, at: Instant::now() });
        drop(earlier);
        let handover = self.clone();
        tokio::spawn(async move {
            tokio::time::sleep(KEPT).await;
            let is_unclaimed = |_: &String, left: &mut Left| left.at.elapsed() >= KEPT;
            let unclaimed: Vec<_> = handover.0.lock().extract_if(is_unclaimed).collect();
            drop(unclaimed);
        });
    }

    pub fn take(&self, health: &Health, subject: &str) -> Option<Box<dyn Any + Send>> {
        self.0.lock().remove(&key(health, subject)).map(|left| left.state)
    }
}

//! The topics over which a broker closes the connection while it takes others. Asking it again in
//! every cycle would be a storm of reconnects.

use std::time::{Duration, Instant};

use foldhash::HashSet;

const MAX_TOPICS: usize = 10_000;
/// One of the topics is tried this often. If the broker takes it, all are tried again.
const TRIAL_EVERY: Duration = Duration::from_secs(15);

/// The topics, and when one of them is next tried.
#[derive(Default)]
pub struct RefusedTopics {
    topics: HashSet<Box<[u8]>>,
    last_trial: Option<Instant>,
    /// Whether the topic that was last tried has not been refused again.
    has_passed: bool,
}

impl RefusedTopics {
    pub fn add(&mut self, topic: &[u8]) {
        if self.topics.len() < MAX_TOPICS {
            self.topics.insert(topic.into());
        }
        self.last_trial.get_or_insert_with(Instant::now);
        self.has_passed = false;
    }

    /// Whether a message to this topic is given up without asking.
    pub fn holds(&mut self, topic: &[u8]) -> bool {
        if self.topics.is_empty() || !self.topics.contains(topic) {
            return false;
        }
        if self.last_trial.is_some_and(|at| at.elapsed() < TRIAL_EVERY) {
            return true;
        }
        if self.has_passed {
            *self = Self::default();
        } else {
            self.topics.remove(topic);
            self.last_trial = Some(Instant::now());
            self.has_passed = true;
        }
        false
    }
}

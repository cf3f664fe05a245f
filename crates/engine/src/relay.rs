//! What the listener and the network outputs share, so that values go round no loop.

use std::cell::Cell;
use std::hash::BuildHasher;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use parking_lot::Mutex;
use pollard_model::wire::network::Parts;
use pollard_model::{Identifier, IdentifierRef, Time};

use crate::status::Count;

/// What was sent is recognised for at least this long.
const REMEMBERED: Duration = Duration::from_secs(60);

/// What the listener's thread is handing to the pipeline, which calls the outputs on that thread.
#[derive(Clone, Copy, PartialEq)]
pub enum Arrival {
    Values,
    Notification,
}

thread_local!(static UNDER_WAY: Cell<Option<Arrival>> = const { Cell::new(None) });

impl Arrival {
    /// Whether the caller was reached from [`Self::during`], on this thread.
    pub fn is_under_way(self) -> bool {
        UNDER_WAY.get() == Some(self)
    }

    pub fn during<T>(self, dispatch: impl FnOnce() -> T) -> T {
        UNDER_WAY.set(Some(self));
        let result = dispatch();
        UNDER_WAY.set(None);
        result
    }
}

/// One direction's totals, for `reportStats`.
#[derive(Default)]
pub struct Traffic {
    pub octets: Count,
    pub packets: Count,
    pub accepted: Count,
    pub rejected: Count,
}

impl Traffic {
    /// Counts one datagram.
    pub fn datagram(&self, length: usize) {
        self.packets.add(1);
        self.octets.add(length as u64);
    }
}

/// The traffic of collectd's network protocol in this agent, and what it has sent lately.
#[derive(Default)]
pub struct Relay {
    pub sent: Traffic,
    pub received: Traffic,
    /// Whether a listener has ever run; nothing is remembered before.
    pub listens: AtomicBool,
    /// Outputs lock it with the pipeline locked, so never lock the pipeline while holding it.
    pub history: Mutex<History>,
}

/// The latest time that was sent for each hash of an identifier and a message.
#[derive(Default)]
pub struct History {
    recent: HashMap<u64, Time>,
    older: HashMap<u64, Time>,
    recent_since: Option<Instant>,
    hasher: foldhash::quality::RandomState,
}

impl Relay {
    /// `message` is a notification's, and empty for values.
    pub fn remember(&self, id: &Identifier, message: &str, time: Time) {
        if self.listens.load(Relaxed) {
            let names = Parts::names(id);
            let mut history = self.history.lock();
            let names = names.each_ref().map(|name| &**name);
            let key = history.key(names, Parts::message(message));
            history.age();
            history.recent.insert(key, time);
        }
    }
}

impl History {
    fn key(&self, names: [&str; 5], message: &str) -> u64 {
        self.hasher.hash_one((names, message))
    }

    /// Forgets the older half, if its time is over.
    pub fn age(&mut self) {
        let now = Instant::now();
        if self.recent_since.is_none_or(|since| now > since + REMEMBERED) {
            self.older = std::mem::take(&mut self.recent);
            self.recent_since = Some(now);
        }
    }

    /// Whether this agent has sent the same, or a later one.
    pub fn has_sent(&self, id: IdentifierRef, message: &str, time: Time) -> bool {
        if self.recent.is_empty() && self.older.is_empty() {
            return false;
        }
        let key = self.key(id.fields(), message);
        self.recent.get(&key).or(self.older.get(&key)).is_some_and(|sent| *sent >= time)
    }
}

//! Whether a queue that is over its limits may stay so. A burst may pass them while the server or
//! the disk is taking it; once neither does, the oldest values go.
//!
//! Time is counted in checks, which need a turn of the runtime. A long cycle, in which nothing
//! could be sent, thus does not make a healthy server seem stuck.

use std::time::Duration;

pub const CHECK_EVERY: Duration = Duration::from_millis(500);
/// A server is stuck after this many checks in which it has taken nothing.
const SERVER_PATIENCE: u32 = 6;
const DISK_PATIENCE: u32 = 20;
/// A server that has not caught up after this many checks is too slow.
const LONGEST_BURST: u32 = 60;

/// What a queue can say to an input that is able to wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Room {
    Enough,
    /// It is nearly full, but is being sent or spooled.
    Soon,
    /// It is nearly full, and stuck.
    None,
}

/// How long each way out of a queue has made no progress.
#[derive(Default)]
pub struct Relief {
    server_idle: u32,
    disk_idle: u32,
    over_limit: u32,
}

impl Relief {
    pub fn by_server(&self) -> bool {
        self.server_idle < SERVER_PATIENCE && self.over_limit < LONGEST_BURST
    }

    pub fn by_disk(&self) -> bool {
        self.disk_idle < DISK_PATIENCE && self.over_limit < LONGEST_BURST
    }

    pub fn check(&mut self, is_over_limit: bool) {
        self.server_idle = self.server_idle.saturating_add(1);
        self.disk_idle = self.disk_idle.saturating_add(1);
        self.over_limit = self.over_limit.saturating_add(is_over_limit.into());
    }

    pub fn caught_up(&mut self) {
        self.over_limit = 0;
    }

    pub fn server_took(&mut self) {
        self.server_idle = 0;
    }

    /// One failure may be a lost connection; two in a row are an outage.
    pub fn server_failed(&mut self) {
        self.server_idle = self.server_idle.saturating_add(SERVER_PATIENCE / 2);
    }

    pub fn give_up_on_server(&mut self) {
        self.server_idle = SERVER_PATIENCE;
    }

    pub fn disk_took(&mut self) {
        self.disk_idle = 0;
    }

    pub fn disk_failed(&mut self) {
        self.disk_idle = DISK_PATIENCE;
    }
}

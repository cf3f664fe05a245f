//! Counts what the listener skips, and says why without flooding the log.

use std::fmt::Display;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use pollard_engine::status::Health;
use pollard_model::wire::network::Error;
use pollard_net::LogThrottle;
use tracing::warn;

use crate::rejections::Rejections;

/// Each cause has its own line a minute.
pub(super) struct RejectionLog {
    health: Arc<Health>,
    malformed: Rejections,
    refused_values: Rejections,
    /// This cause may go to the input's status instead of the log.
    unauthenticated: LogThrottle,
    last_accepted: Option<Instant>,
}

impl RejectionLog {
    pub fn new(health: &Arc<Health>) -> Self {
        Self {
            health: health.clone(),
            malformed: Rejections::new(health),
            refused_values: Rejections::new(health),
            unauthenticated: LogThrottle::default(),
            last_accepted: None,
        }
    }

    pub fn accepted_values(&mut self) {
        self.last_accepted = Some(Instant::now());
        self.health.working();
    }

    pub fn bad_datagram(&mut self, sender: SocketAddr, error: &Error) {
        let ip = sender.ip();
        let cause = format_args!("a datagram from {ip} is skipped: {error}");
        match error {
            Error::Insecure(_) | Error::UnknownUser(_) | Error::WrongPassword(_) => {
                self.not_authenticated(cause)
            }
            _ => self.malformed.add(cause),
        }
    }

    pub fn refused_value(&self, sender: SocketAddr, cause: impl Display) {
        self.refused_values.add(format_args!("a value from {} is skipped: {cause}", sender.ip()));
    }

    /// A stranger cannot make a listener fail while it has senders that it admits.
    fn not_authenticated(&mut self, cause: impl Display) {
        self.health.counts.rejected.add(1);
        if !self.unauthenticated.allows() {
            return;
        }
        if self.last_accepted.is_some_and(|at| at.elapsed() <= LogThrottle::USUAL_PERIOD) {
            warn!("input {}: {cause}", self.health.name);
        } else {
            self.health.failing(cause);
        }
    }
}

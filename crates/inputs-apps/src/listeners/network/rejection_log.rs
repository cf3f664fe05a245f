//! Counts what a listener skips, and says why without flooding the log.

use std::fmt::Display;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use pollard_engine::status::Health;
use pollard_model::wire::network::Error;
use pollard_net::LogThrottle;
use tracing::warn;

/// Each has its own turn in the log.
#[derive(Clone, Copy, PartialEq)]
enum Fault {
    Malformed,
    NotAdmitted,
    Refused,
    Overrun,
}

pub(super) struct Tally {
    health: Arc<Health>,
    logs: [LogThrottle; 4],
    accepted: Option<Instant>,
}

impl Tally {
    pub fn new(health: Arc<Health>) -> Self {
        Self { health, logs: Default::default(), accepted: None }
    }

    pub fn accepted(&mut self) {
        self.accepted = Some(Instant::now());
        self.health.working();
    }

    pub fn bad_datagram(&mut self, peer: SocketAddr, error: &Error) {
        let fault = match error {
            Error::Insecure(_) | Error::UnknownUser(_) | Error::WrongPassword(_) => {
                Fault::NotAdmitted
            }
            _ => Fault::Malformed,
        };
        self.skipped(fault, 1, format_args!("a datagram from {} is skipped: {error}", peer.ip()));
    }

    pub fn refused(&mut self, peer: SocketAddr, why: impl Display) {
        self.skipped(
            Fault::Refused,
            1,
            format_args!("a value from {} is skipped: {why}", peer.ip()),
        );
    }

    pub fn overrun(&mut self, datagrams: u64) {
        if datagrams > 0 {
            let why = "datagrams come faster than they are read; raise net.core.rmem_max";
            self.skipped(Fault::Overrun, datagrams, why);
        }
    }

    /// A stranger cannot make a listener fail while it has senders that it admits.
    fn skipped(&mut self, fault: Fault, count: u64, why: impl Display) {
        self.health.counts.rejected.add(count);
        if self.logs[fault as usize].allows() {
            let accepts_others =
                self.accepted.is_some_and(|at| at.elapsed() <= LogThrottle::USUAL_PERIOD);
            if fault == Fault::NotAdmitted && !accepts_others {
                self.health.failing(why);
            } else {
                warn!("input {}: {why}", self.health.name);
            }
        }
    }
}

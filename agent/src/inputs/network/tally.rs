//! Counts what a listener skips, and says why without flooding the log.

use std::fmt::Display;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pollard_model::wire::network::Error;
use tracing::warn;

use crate::status::Health;

const COMPLAIN_EVERY: Duration = Duration::from_secs(60);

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
    complained: [Option<Instant>; 4],
    accepted: Option<Instant>,
}

fn is_long_ago(time: Option<Instant>) -> bool {
    time.is_none_or(|time| time.elapsed() > COMPLAIN_EVERY)
}

impl Tally {
    pub fn new(health: Arc<Health>) -> Self {
        Self { health, complained: [None; 4], accepted: None }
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
        if is_long_ago(self.complained[fault as usize]) {
            self.complained[fault as usize] = Some(Instant::now());
            if fault == Fault::NotAdmitted && is_long_ago(self.accepted) {
                self.health.failing(why);
            } else {
                warn!("input {}: {why}", self.health.name);
            }
        }
    }
}

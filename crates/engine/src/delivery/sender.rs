//! The sending side of a queue, and the loop that connects again after a failure.

use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use pollard_net::{self as net, BackOff, LogThrottle};
use tokio::sync::watch;
use tracing::warn;

use super::shared::SharedQueue;
use crate::status::{Health, State};

/// A protocol that has several messages in flight. Simpler ones implement [`super::Sink`].
pub trait Transport: Send + 'static {
    /// Connects, and sends until an error or until [`Sender::is_finished`]. After an error,
    /// what was in flight waits again, and this is called again after a back-off.
    fn run(&mut self, sender: &mut Sender) -> impl Future<Output = Result<()>> + Send;
}

/// How far an output is on its way to closing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    Running,
    /// Sends what is queued, then ends.
    Draining,
    /// Waits for what is in flight, and leaves the rest to its successor.
    HandingOver,
}

/// The side of a queue from which a [`Transport`] takes messages, and to which it reports what
/// became of them.
pub struct Sender {
    shared: Arc<SharedQueue>,
    phase: watch::Receiver<Phase>,
    health: Arc<Health>,
    in_flight: usize,
    back_off: BackOff,
    asked_wait: Option<Duration>,
    last_accepted: Option<Instant>,
    refusal_log: LogThrottle,
}

impl Sender {
    pub(super) fn new(
        shared: Arc<SharedQueue>,
        phase: watch::Receiver<Phase>,
        health: Arc<Health>,
    ) -> Self {
        Self {
            shared,
            phase,
            health,
            in_flight: 0,
            back_off: BackOff::for_connection(),
            asked_wait: None,
            last_accepted: None,
            refusal_log: LogThrottle::default(),
        }
    }

    fn phase(&self) -> Phase {
        *self.phase.borrow()
    }

    /// The server has accepted the connection. After a failure, and while messages wait, the output
    /// still counts as failing: a server may accept connections and refuse everything else.
    pub fn connected(&self) {
        if self.health.state() == State::Starting || self.shared.store.lock().is_empty() {
            self.health.working();
        }
    }

    /// Whether the output is closing, and nothing is left to send or to wait for.
    pub fn is_finished(&self) -> bool {
        match self.phase() {
            Phase::Running => false,
            Phase::Draining => self.shared.store.lock().is_empty(),
            Phase::HandingOver => self.in_flight == 0,
        }
    }

    /// Whether a successor will go on from here.
    pub fn is_handing_over(&self) -> bool {
        self.phase() == Phase::HandingOver
    }

    /// Whether there are messages that are not in flight.
    pub fn has_waiting(&self) -> bool {
        self.shared.store.lock().has_waiting()
    }

    /// Returns when there is a message to take, or the sender is finished. It may be cancelled.
    pub async fn ready(&mut self) {
        loop {
            let wakeup = self.shared.sender_wakeup.notified();
            let is_ready = !self.is_handing_over() && self.shared.store.lock().has_ready();
            if is_ready || self.is_finished() {
                return;
            }
            self.shared.wake_spool_writer();
            wakeup.await;
        }
    }

    /// Offers the waiting messages in order, until one is declined; those accepted are in flight.
    /// `accept` runs with the queue locked, so it only copies.
    pub fn take(&mut self, mut accept: impl FnMut(&[u8]) -> bool) {
        if !self.is_handing_over() {
            self.shared.store.lock().take(|message| {
                let accepted = accept(message);
                self.in_flight += usize::from(accepted);
                accepted
            });
        }
    }

    fn settle(&mut self, messages: usize) -> u64 {
        self.in_flight = self.in_flight.saturating_sub(messages);
        let samples = self.shared.store.lock().settle(messages);
        self.shared.wake_spool_writer();
        samples
    }

    /// The server has the oldest `messages` in flight.
    pub fn acknowledged(&mut self, messages: usize) {
        let samples = self.settle(messages);
        self.health.counts.sent.add(samples);
        self.last_accepted = Some(Instant::now());
        self.health.working();
    }

    /// The server will never take the oldest `messages` in flight. The output counts as failing
    /// only if it has had nothing else accepted lately.
    pub fn give_up(&mut self, messages: usize, why: impl Display) {
        let samples = self.settle(messages);
        self.health.counts.dropped.add(samples);
        let must_log = self.refusal_log.allows();
        let accepts_others =
            self.last_accepted.is_some_and(|at| at.elapsed() <= LogThrottle::USUAL_PERIOD);
        if must_log && !accepts_others {
            return self.health.failing(format_args!("values are refused: {why:#}"));
        }
        self.health.counts.errors.add(1);
        if must_log {
            warn!("output {} gives up values that are refused: {why:#}", self.health.name);
        }
    }

    /// The next failure is followed by the shortest wait.
    pub fn reset_back_off(&mut self) {
        self.back_off.reset();
    }

    /// The server has asked for at least this wait after the failure that follows.
    pub fn wait_at_least(&mut self, wait: Duration) {
        self.asked_wait = Some(wait);
    }

    pub(super) async fn drive(mut self, mut transport: impl Transport) {
        loop {
            self.in_flight = 0;
            self.shared.store.lock().rewind();
            if self.is_finished() {
                return;
            }
            let start = Instant::now();
            let Err(error) = transport.run(&mut self).await else { return };
            self.health.failing(net::explain(error));
            self.shared.store.lock().rewind();
            if self.phase() == Phase::Draining && self.shared.keeps_across_restart() {
                return;
            }
            if self.last_accepted.is_some_and(|at| at > start + BackOff::STEADY) {
                self.reset_back_off();
            }
            let wait = self.back_off.next_wait_at_least(self.asked_wait.take().unwrap_or_default());
            if let Ok(changed) = tokio::time::timeout(wait, self.phase.changed()).await {
                if changed.is_err() {
                    return;
                }
                self.reset_back_off();
            }
        }
    }
}

//! The sending side of a queue, and the loop that connects again after a failure.

use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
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

    /// How long its successor waits for what is in flight, which saves duplicates.
    fn hand_over_time(&self) -> Duration {
        USUAL_HAND_OVER
    }
}

pub(super) const USUAL_HAND_OVER: Duration = Duration::from_secs(1);

/// An output that cannot work with its options still queues, for the successor that can.
impl<T: Transport> Transport for Result<T> {
    async fn run(&mut self, sender: &mut Sender) -> Result<()> {
        match self {
            Ok(transport) => transport.run(sender).await,
            Err(error) => Err(anyhow!("{error:#}")),
        }
    }

    fn hand_over_time(&self) -> Duration {
        self.as_ref().map_or(USUAL_HAND_OVER, T::hand_over_time)
    }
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

/// The wait before the next attempt. A reload ends it, as someone may have fixed the server.
pub(super) struct Pause {
    usual: Duration,
    /// What the server has asked for.
    at_least: Duration,
    /// Whether a new message ends it too.
    pub ends_at_news: bool,
}

impl Pause {
    pub fn next(back_off: &mut BackOff, at_least: Duration) -> Self {
        Self { usual: back_off.next_wait_at_least(at_least), at_least, ends_at_news: false }
    }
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
    hold_log: LogThrottle,
    /// What is wrong although messages are taken.
    problem: Option<String>,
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
            hold_log: LogThrottle::default(),
            problem: None,
        }
    }

    fn phase(&self) -> Phase {
        *self.phase.borrow()
    }

    /// The server has accepted the connection. After a failure, and while messages wait, the output
    /// still counts as failing: a server may accept connections and refuse everything else.
    pub fn connected(&self) {
        if self.health.state() == State::Starting || self.shared.store.lock().is_empty() {
            self.working();
        }
    }

    fn working(&self) {
        if self.problem.is_none() {
            self.health.working();
        }
    }

    /// Keeps the output failing for as long as there is a `problem`. Of several in a row, which
    /// may each name another file, the first is shown.
    pub(super) fn set_problem(&mut self, problem: Option<String>) {
        match (&self.problem, &problem) {
            (None, Some(problem)) => self.health.failing(problem),
            (Some(_), None) => self.health.working(),
            _ => {}
        }
        self.problem = problem;
    }

    /// Whether the server may have the oldest message already.
    pub(super) fn may_repeat(&self) -> bool {
        self.shared.store.lock().may_repeat()
    }

    /// Shows the messages in flight, oldest first, with the queue locked.
    pub(super) fn each_in_flight(&self, see: impl FnMut(&[u8])) {
        self.shared.store.lock().in_flight().for_each(see);
    }

    /// Whether the server has taken a message within this time.
    pub(super) fn has_delivered_within(&self, time: Duration) -> bool {
        self.last_accepted.is_some_and(|at| at.elapsed() <= time)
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
        self.working();
    }

    /// The oldest `messages` in flight are at fault themselves, and can never be taken. A refusal
    /// that may have another cause goes through [`super::Batches`].
    pub fn give_up(&mut self, messages: usize, why: impl Display) {
        let samples = self.settle(messages);
        let counts = &self.health.counts;
        counts.drop_with_detail(
            samples,
            "refused by the server",
            format_args!("refused by the server: {why:#}"),
        );
        let is_known = self.problem.is_some() || matches!(self.health.state(), State::Failing(_));
        if samples == 0 || is_known || self.has_delivered_within(LogThrottle::USUAL_PERIOD) {
            counts.errors.add(1);
        } else {
            self.health.failing(format_args!("values are refused: {why:#}"));
        }
    }

    /// The server does not take the messages in flight for now. They wait again.
    pub(super) fn hold_back(&mut self, why: impl Display, is_failing: bool) {
        self.rewind();
        if is_failing {
            self.shared.store.lock().relief.server_failed();
        }
        if is_failing && self.problem.is_none() {
            return self.health.failing(why);
        }
        self.health.counts.errors.add(1);
        if self.problem.is_none() && self.hold_log.allows() {
            warn!("output {} will try some values again: {why:#}", self.health.name);
        }
    }

    pub(super) fn rewind(&mut self) {
        self.in_flight = 0;
        self.shared.store.lock().rewind();
    }

    /// Waits before the next attempt, and says whether to make one.
    pub(super) async fn pause(&mut self, pause: Pause) -> bool {
        if self.is_finished() || (self.phase() == Phase::Draining && self.shared.ends_in_spool()) {
            return false;
        }
        let shared = &self.shared;
        let end = shared.store.lock().end();
        let news = async {
            loop {
                let wakeup = shared.sender_wakeup.notified();
                if shared.store.lock().end() != end {
                    return;
                }
                wakeup.await;
            }
        };
        let asked_wait = tokio::time::sleep(pause.at_least.min(pause.usual));
        let reload = async {
            shared.retry_wakeup.notified().await;
            asked_wait.await;
        };
        tokio::select! {
            () = tokio::time::sleep(pause.usual) => true,
            () = news, if pause.ends_at_news => true,
            () = reload => {
                self.back_off.reset();
                true
            }
            changed = self.phase.changed() => {
                self.back_off.reset();
                changed.is_ok()
            }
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
            self.rewind();
            if self.is_finished() {
                return;
            }
            let start = Instant::now();
            let Err(error) = transport.run(&mut self).await else { return };
            self.problem = None;
            self.hold_back(net::explain(error), true);
            if self.last_accepted.is_some_and(|at| at > start + BackOff::STEADY) {
                self.reset_back_off();
            }
            let pause = Pause::next(&mut self.back_off, self.asked_wait.take().unwrap_or_default());
            if !self.pause(pause).await {
                return;
            }
        }
    }
}

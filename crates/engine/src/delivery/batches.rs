//! Sends a queue through a [`Sink`], batch after batch, and waits while the server takes nothing.

use std::time::Duration;

use anyhow::Result;
use pollard_net::{BackOff, LogThrottle};

use super::attempt::{Attempt, Hold, Setback};
use super::sender::{Pause, Sender, Transport};
use super::sink::{Failure, Sink};

/// A server that is busy now and then counts as working while it takes something this often.
const BUSY_BUT_WORKING: Duration = Duration::from_secs(5);

/// What one attempt to send needs to know of those before it.
pub struct Batches {
    /// For waits in which the connection stays.
    back_off: BackOff,
    /// How many messages at the front are sent one by one.
    singly: usize,
    /// The attempts in a row in which the server has taken nothing.
    fruitless: u32,
    /// How many messages the last of those had refused.
    refused: usize,
    /// Whether messages that came later have been refused too.
    refuses_news: bool,
}

impl Default for Batches {
    fn default() -> Self {
        let back_off = BackOff::for_connection();
        Self { back_off, singly: 0, fruitless: 0, refused: 0, refuses_news: false }
    }
}

impl Batches {
    /// Has the next batch be this many messages, sent one by one.
    pub fn send_singly(&mut self, messages: usize) {
        self.singly = self.singly.max(messages);
    }

    pub fn is_sending_singly(&self) -> bool {
        self.singly > 0
    }

    /// Delivers one batch of the waiting messages.
    pub async fn send(&mut self, sink: &mut impl Sink, sender: &mut Sender) -> Result<(), Setback> {
        let singly = std::mem::take(&mut self.singly);
        let mut attempt = Attempt::new(sink, sender, self.fruitless);
        attempt.take_batch(singly);
        let outcome = attempt.run().await;
        self.note_progress(attempt.has_delivered);
        outcome
    }

    /// Goes on from a verdict on each of the messages that are in flight.
    pub async fn resume(
        &mut self,
        sink: &mut impl Sink,
        sender: &mut Sender,
        verdicts: Vec<Result<(), Failure>>,
    ) -> Result<(), Setback> {
        // Those before them have been taken.
        self.note_progress(sender.has_delivered_within(Duration::from_secs(1)));
        let mut attempt = Attempt::new(sink, sender, self.fruitless);
        let outcome = match attempt.take_in_flight(verdicts) {
            Ok(()) => attempt.run().await,
            setback => setback,
        };
        self.note_progress(attempt.has_delivered);
        outcome
    }

    fn note_progress(&mut self, has_delivered: bool) {
        if has_delivered {
            *self = Self::default();
        }
    }

    /// Reports why the messages wait, and returns when it is time for the next attempt. `false` if
    /// the output closes instead.
    pub async fn wait(&mut self, sender: &mut Sender, hold: Hold) -> bool {
        self.fruitless += 1;
        // Only the oldest is sent until it is taken, so that none overtakes it.
        self.send_singly(1);
        match hold {
            Hold::Busy { why, asked_wait } => {
                sender.hold_back(why, !sender.has_delivered_within(BUSY_BUT_WORKING));
                sender.pause(Pause::next(&mut self.back_off, asked_wait)).await
            }
            Hold::Refused { why, messages, is_all } => {
                self.refuses_news |= !is_all || (self.fruitless > 1 && messages > self.refused);
                self.refused = messages;
                // A cycle's last values may be bad ones, which the next cycle will show.
                let may_be_bad_values =
                    !self.refuses_news && sender.has_delivered_within(LogThrottle::USUAL_PERIOD);
                sender.hold_back(why, !may_be_bad_values);
                let mut pause = Pause::next(&mut self.back_off, Duration::ZERO);
                pause.ends_at_news = may_be_bad_values;
                sender.pause(pause).await
            }
        }
    }

    /// Sends until the sender is finished, or the connection has failed.
    pub async fn run(&mut self, sink: &mut impl Sink, sender: &mut Sender) -> Result<()> {
        if sink.connect().await? {
            sender.set_problem(sink.problem());
            sender.connected();
        }
        loop {
            tokio::select! {
                biased;
                error = sink.lost() => return Err(error),
                () = sender.ready() => {}
            }
            if sender.is_finished() {
                break;
            }
            match self.send(sink, sender).await {
                Ok(()) => sender.reset_back_off(),
                Err(Setback::Broken(error)) => return Err(error),
                Err(Setback::Hold(hold)) => {
                    if !self.wait(sender, hold).await {
                        break;
                    }
                }
            }
            // A sink that never has to wait would keep the other outputs from running.
            tokio::task::consume_budget().await;
        }
        sink.disconnect().await;
        Ok(())
    }
}

/// Makes a [`Transport`] of a [`Sink`].
pub(crate) struct Batched<S> {
    sink: S,
    batches: Batches,
}

impl<S> Batched<S> {
    pub fn new(sink: S) -> Self {
        Self { sink, batches: Batches::default() }
    }
}

impl<S: Sink> Transport for Batched<S> {
    async fn run(&mut self, sender: &mut Sender) -> Result<()> {
        self.batches.run(&mut self.sink, sender).await
    }

    fn hand_over_time(&self) -> Duration {
        self.sink.hand_over_time()
    }
}

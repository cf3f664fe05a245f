//! Delivery for protocols that send some messages and then wait for the verdict on them all.

use std::ops::Range;
use std::time::Duration;

use anyhow::Result;

use super::{Sender, Transport};

/// The most times that one batch is halved to find what the server refuses in it.
const MAX_SPLITS: usize = 32;

/// Why a [`Sink`] has not delivered its messages, which decides what becomes of them.
#[derive(Debug)]
pub enum Failure {
    /// The messages are kept, and sent again after a back-off.
    Retry(anyhow::Error),
    /// The same, but not before the wait that the server has asked for.
    RetryAfter(anyhow::Error, Duration),
    /// The server will never take these messages together. They are tried in halves, and those that
    /// it still refuses are given up and counted.
    Refused(anyhow::Error),
}

#[derive(Debug, thiserror::Error)]
#[error("the peer has not taken every message")]
struct Verdicts(Vec<Result<(), Failure>>);

impl Failure {
    /// From a verdict on each message, in their order. Those before the first that must be tried
    /// again are not sent again.
    pub fn of_each(verdicts: Vec<Result<(), Self>>) -> Result<(), Self> {
        if verdicts.iter().all(Result::is_ok) { Ok(()) } else { Err(Verdicts(verdicts).into()) }
    }
}

impl<E: Into<anyhow::Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Retry(error.into())
    }
}

/// A protocol that sends one batch at a time. Each call must have a deadline of its own.
pub trait Sink: Send + 'static {
    /// The most messages, and the most bytes of them, for one [`Self::send`]. A message that is
    /// larger goes alone.
    fn batch_limits(&self) -> (usize, usize);

    /// Whether `next` may follow `first` in one [`Self::send`].
    fn may_join(&self, _first: &[u8], _next: &[u8]) -> bool {
        true
    }

    /// Called at the start and after each failure, even with nothing to send. Says whether the
    /// server was reached; a sink that connects only to send has nothing to do here.
    fn connect(&mut self) -> impl Future<Output = Result<bool>> + Send {
        async { Ok(false) }
    }

    /// Succeeds once the server has acknowledged all of the messages.
    fn send(&mut self, messages: &[&[u8]]) -> impl Future<Output = Result<(), Failure>> + Send;

    /// Returns if the connection is lost while there is nothing to send. It may be cancelled.
    fn lost(&mut self) -> impl Future<Output = anyhow::Error> + Send {
        std::future::pending()
    }

    /// Ends the connection cleanly, when the output closes.
    fn disconnect(&mut self) -> impl Future<Output = ()> + Send {
        async {}
    }
}

/// Makes a [`Transport`] of a [`Sink`].
pub(crate) struct Batched<S>(pub S);

impl<S: Sink> Transport for Batched<S> {
    async fn run(&mut self, sender: &mut Sender) -> Result<()> {
        let Self(sink) = self;
        if sink.connect().await? {
            sender.connected();
        }
        let mut bytes = Vec::new();
        let mut ranges = Vec::<Range<usize>>::new();
        loop {
            tokio::select! {
                biased;
                error = sink.lost() => return Err(error),
                () = sender.ready() => {}
            }
            if sender.is_finished() {
                sink.disconnect().await;
                return Ok(());
            }
            let (max_messages, max_bytes) = sink.batch_limits();
            bytes.clear();
            ranges.clear();
            sender.take(|message| {
                let fits = ranges.len() < max_messages && bytes.len() + message.len() <= max_bytes;
                let joins = |first: &Range<usize>| sink.may_join(&bytes[first.clone()], message);
                let accepted = ranges.first().is_none_or(|first| fits && joins(first));
                if accepted {
                    ranges.push(bytes.len()..bytes.len() + message.len());
                    bytes.extend_from_slice(message);
                }
                accepted
            });
            let messages: Vec<_> = ranges.iter().map(|range| &bytes[range.clone()]).collect();
            deliver(sink, &messages, sender).await?;
            // A sink that never has to wait would keep the other outputs from running.
            tokio::task::consume_budget().await;
        }
    }
}

async fn deliver(sink: &mut impl Sink, messages: &[&[u8]], sender: &mut Sender) -> Result<()> {
    let mut parts = vec![messages];
    let mut splits = 0;
    while let Some(part) = parts.pop().filter(|part| !part.is_empty()) {
        match sink.send(part).await {
            Err(Failure::Refused(_)) if part.len() > 1 && splits < MAX_SPLITS => {
                let (first, second) = part.split_at(part.len() / 2);
                parts.extend([second, first]);
                splits += 1;
            }
            verdict => settle(verdict, part.len(), sender)?,
        }
        sender.reset_back_off();
    }
    Ok(())
}

fn settle(verdict: Result<(), Failure>, messages: usize, sender: &mut Sender) -> Result<()> {
    match verdict {
        Ok(()) => sender.acknowledged(messages),
        Err(Failure::Refused(why)) => sender.give_up(messages, why),
        Err(Failure::RetryAfter(error, wait)) => {
            sender.wait_at_least(wait);
            return Err(error);
        }
        Err(Failure::Retry(error)) => {
            // Any other error is passed on.
            let Verdicts(verdicts) = error.downcast()?;
            anyhow::ensure!(verdicts.len() == messages, "not every message has had an answer");
            verdicts.into_iter().try_for_each(|verdict| settle(verdict, 1, sender))?;
        }
    }
    Ok(())
}

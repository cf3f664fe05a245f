//! Delivery for protocols that send some messages and then wait for the verdict on them all.

use std::time::Duration;

use anyhow::Result;

use super::sender::USUAL_HAND_OVER;

/// Why a [`Sink`] has not delivered its messages, which decides what becomes of them.
#[derive(Debug)]
pub enum Failure {
    /// The messages are kept, and sent again on a new connection after a back-off.
    Retry(anyhow::Error),
    /// The server is busy or full. The messages are kept, and sent again on the same connection
    /// after a back-off, but not before the wait that the server has asked for.
    RetryAfter(anyhow::Error, Duration),
    /// The server does not take these messages together, which may be the fault of one of them or
    /// of a permission. A message is given up only if it is refused alone while others are taken.
    Refused(anyhow::Error),
}

/// A verdict on each message.
#[derive(Debug, thiserror::Error)]
#[error("the peer has not taken every message")]
pub(super) struct Verdicts(pub Vec<Result<(), Failure>>);

/// Marks a refusal that names a fault of a message itself.
#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
pub(super) struct Invalid(anyhow::Error);

impl Failure {
    /// From a verdict on each message, in their order.
    pub fn of_each(verdicts: Vec<Result<(), Self>>) -> Result<(), Self> {
        if verdicts.iter().all(Result::is_ok) { Ok(()) } else { Err(Verdicts(verdicts).into()) }
    }

    /// As [`Self::Refused`], where the server has said that a message itself is at fault. That one
    /// is given up as soon as it is found.
    pub fn invalid(why: anyhow::Error) -> Self {
        Self::Refused(Invalid(why).into())
    }

    /// [`Self::RetryAfter`], where the server names no wait.
    pub fn busy(why: anyhow::Error) -> Self {
        Self::RetryAfter(why, Duration::ZERO)
    }
}

/// How a server refuses a message, which decides how that message is looked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// It takes none of a batch. The batch is halved.
    OfTheBatch,
    /// It gives a verdict on each message, so there is nothing to look for.
    OfEachMessage,
    /// It takes those before the message, and need not confirm them. They are sent one by one.
    EndsTheBatch,
    /// The same, by closing the connection. Only two refusals follow each other without a wait.
    EndsTheConnection,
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

    fn refusal(&self) -> Refusal {
        Refusal::OfTheBatch
    }

    /// Called before each batch: whether the server may have some of its messages already.
    fn expect_repeats(&mut self, _may_repeat: bool) {}

    /// Why the server is sure to refuse this message, by what it has said of others.
    fn known_refusal(&mut self, _message: &[u8]) -> Option<anyhow::Error> {
        None
    }

    /// The message's topic, if the server's last refusal was of a topic. One message then answers
    /// for all of its topic, so none is sent ahead of an older one.
    fn refusable_topic<'m>(&self, _message: &'m [u8]) -> Option<&'m [u8]> {
        None
    }

    /// The server has refused this message while it took others.
    fn given_up(&mut self, _message: &[u8]) {}

    /// What is wrong although messages are taken. The output is failing while there is something.
    fn problem(&self) -> Option<String> {
        None
    }

    /// As [`super::Transport::hand_over_time`].
    fn hand_over_time(&self) -> Duration {
        USUAL_HAND_OVER
    }

    /// Returns if the connection is lost while there is nothing to send. It may be cancelled.
    fn lost(&mut self) -> impl Future<Output = anyhow::Error> + Send {
        std::future::pending()
    }

    /// Ends the connection cleanly, when the output closes.
    fn disconnect(&mut self) -> impl Future<Output = ()> + Send {
        async {}
    }
}

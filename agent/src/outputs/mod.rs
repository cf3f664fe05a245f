//! Outputs, and the registry of them.

pub mod cirgonus;
pub mod delivery;
pub mod history;
pub mod push;
pub mod servers;

use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::future::BoxFuture;
use pollard_crds::outputs::OutputOptions;
use pollard_model::{Identifier, Notification, Sample};
use serde_json::Value;

use crate::Context;

const GROUPS: &[&[OutputKind]] =
    &[push::OUTPUTS, servers::OUTPUTS, history::OUTPUTS, cirgonus::OUTPUTS, crate::rules::OUTPUTS];

/// Ties an output to its options.
pub trait Destination {
    type Options: OutputOptions;

    /// Runs on the runtime, so it may spawn tasks, and must not wait for a peer. The output marks
    /// itself as working in `context.health`, and keeps the counts there.
    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>>;
}

/// The pipeline's side of an output. It is called with the pipeline locked, from any thread, so
/// it only encodes and queues; a task or thread of its own does the I/O.
pub trait Output: Send {
    /// The sample has been selected, labelled and, with `storeRates`, turned into rates.
    fn write(&mut self, sample: &Sample);

    /// A cycle's samples, or those of one read from a listener, have all been written.
    fn end_batch(&mut self) {}

    fn notify(&mut self, _notification: &Notification) {}

    /// Writes out what it holds back: all of it or one series, if older than `age`.
    fn flush(&mut self, _id: Option<&Identifier>, _age: Duration) {}

    /// The future delivers what it can by the deadline. On a reload the successor starts as soon
    /// as this returns, so a queue can be handed over through [`crate::Agent::shared`].
    fn close(self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Closing {
    /// An output of the same name and kind starts next.
    Replaced,
    Removed,
    Shutdown,
}

/// A kind of output, with its type erased.
pub struct OutputKind {
    pub name: &'static str,
    pub start: fn(&Value, &Context) -> Result<Box<dyn Output>>,
}

impl OutputKind {
    pub const fn of<D: Destination>() -> Self {
        let start = |options: &Value, context: &Context| {
            D::start(serde::Deserialize::deserialize(options)?, context)
        };
        Self { name: D::Options::NAME, start }
    }

    pub fn all() -> impl Iterator<Item = &'static Self> {
        GROUPS.iter().copied().flatten()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    #[test]
    fn every_output_with_options_can_be_started() {
        let outputs: BTreeSet<_> = super::OutputKind::all().map(|kind| kind.name).collect();
        assert_eq!(
            outputs,
            pollard_crds::outputs::Output::all().map(|output| output.name).collect()
        );
    }
}

//! How an output is declared and started.

use anyhow::Result;
use pollard_config::outputs::{OutputOptions, QueueOptions};
use serde_json::Value;

use crate::context::Context;
use crate::delivery::{Batched, Queue, Sink, Transport};
pub use crate::outlet::{Closing, Outlet, Output};

/// Ties an output to its options.
pub trait Destination {
    type Options: OutputOptions;

    /// Runs on the runtime, so it may spawn tasks, and must not wait for a peer. The output marks
    /// itself as working in `context.health`, and keeps the counts there.
    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>>;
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
}

impl Queue {
    /// Takes over what the output of this name and kind left, in memory or on disk.
    pub fn start(context: &Context, options: &QueueOptions, sink: impl Sink) -> Self {
        Self::with_transport(context, options, Batched::new(sink))
    }

    /// As [`Self::start`]. If the sink could not be made, the output is failing, and values wait
    /// for a successor.
    pub fn start_or_hold(
        context: &Context,
        options: &QueueOptions,
        sink: Result<impl Sink>,
    ) -> Self {
        Self::with_transport_or_hold(context, options, sink.map(Batched::new))
    }

    /// As [`Self::start_or_hold`], for a protocol that has several messages in flight.
    pub fn with_transport_or_hold(
        context: &Context,
        options: &QueueOptions,
        transport: Result<impl Transport>,
    ) -> Self {
        if let Err(error) = &transport {
            context.health.failing(error);
        }
        Self::with_transport(context, options, transport)
    }

    /// As [`Self::start`], for a protocol that has several messages in flight.
    pub fn with_transport(
        context: &Context,
        options: &QueueOptions,
        transport: impl Transport,
    ) -> Self {
        let agent = &context.agent;
        Self::open(agent.queues.clone(), &agent.settings, &context.health, options, transport)
    }
}

//! How an input is declared and started.

mod feed;
mod for_pods;

use std::sync::Arc;

use anyhow::Result;
pub use feed::Feed;
pub use for_pods::{ForPods, PodInput};
use futures_util::future::BoxFuture;
use pollard_config::plugins::PluginOptions;
use serde_json::Value;

use crate::collector::Inline;
use crate::context::Context;
use crate::emit::Declared;
pub use crate::reading::{AsyncInput, Input, Unsupported, unless_absent};

/// Ties an input to its options and its metrics.
pub trait Plugin {
    type Options: PluginOptions;
    const METRICS: &'static [&'static Declared];

    /// Must not block. A file or peer that is not there yet is the reading's error, not this one's.
    fn start(options: Self::Options, context: &Context) -> Result<Started>;
}

type Task = Box<dyn FnOnce(Feed) -> BoxFuture<'static, Result<()>> + Send>;

/// An input that has started, by the way in which it runs.
pub enum Started {
    Inline(Box<dyn Input>),
    Task(Task),
}

impl Started {
    /// For what the kernel answers from memory. It is read in the cycle, and afresh for a scrape.
    pub fn inline(input: impl Input) -> Result<Self> {
        Ok(Self::Inline(Box::new(input)))
    }

    /// For what can hang. It is read on another thread; a scrape gets its last values.
    pub fn apart(input: impl Input) -> Result<Self> {
        Self::task(|feed| feed.poll_blocking(input))
    }

    /// Read each interval, which is also its deadline; a scrape gets its last values.
    pub fn polled(input: impl AsyncInput) -> Result<Self> {
        Self::task(|feed| feed.poll(input))
    }

    /// For a listener or subscriber, which marks itself as working once it is. Its future is
    /// dropped on a reload, unless it holds a [`crate::status::StopSignal`]. If it ends, the plugin is started again after a back-off.
    pub fn task<F: Future<Output = Result<()>> + Send + 'static>(
        run: impl FnOnce(Feed) -> F + Send + 'static,
    ) -> Result<Self> {
        Ok(Self::Task(Box::new(|feed| Box::pin(run(feed)))))
    }
}

/// A plugin, with its type erased.
pub struct InputKind {
    pub name: &'static str,
    pub metrics: &'static [&'static Declared],
    pub start: fn(&Value, &Context) -> Result<Started>,
}

impl InputKind {
    pub const fn of<P: Plugin>() -> Self {
        let start = |options: &Value, context: &Context| {
            P::start(serde::Deserialize::deserialize(options)?, context)
        };
        Self { name: P::Options::NAME, metrics: P::METRICS, start }
    }
}

/// Has an inline input read in each cycle and for each scrape, until [`crate::Agent::remove_inline`].
pub fn add_inline(input: Box<dyn Input>, metrics: &[&Declared], context: &Context) {
    let inline = Inline { input, out: context.emitter(metrics), pace: context.pace() };
    context.agent.collector.lock().inputs.push(inline);
    context.agent.reschedule.notify_one();
}

/// Gives a running inline input the host, types and intervals of a new context. It keeps its
/// previous readings, so no percentage is missed.
pub fn renew_inline(metrics: &[&Declared], context: &Context) {
    let mut collector = context.agent.collector.lock();
    let is_it = |inline: &&mut Inline| Arc::ptr_eq(&inline.pace.health, &context.health);
    if let Some(inline) = collector.inputs.iter_mut().find(is_it) {
        inline.out = context.emitter(metrics);
        inline.pace = context.pace();
    }
}

//! Inputs, and the registry of them.

pub mod apps;
pub mod cgroups;
pub mod core;
mod feed;
pub mod network;
pub mod node;
mod pace;
pub mod receivers;
mod rounds;
#[cfg(test)]
pub mod testing;

use anyhow::Result;
pub use feed::Feed;
use futures_util::future::BoxFuture;
pub(crate) use pace::{Pace, next_tick};
use pollard_crds::plugins::PluginOptions;
pub(crate) use rounds::next_round;
pub use rounds::{ByName, PerReader, SharedFile};
use serde_json::Value;

use crate::Context;
use crate::emit::{Declared, Emitter};

const GROUPS: &[&[InputKind]] = &[
    core::INPUTS,
    node::INPUTS,
    cgroups::INPUTS,
    apps::INPUTS,
    receivers::INPUTS,
    network::INPUTS,
    crate::control::INPUTS,
];

/// Ties an input to its options and its metrics.
pub trait Plugin {
    type Options: PluginOptions;
    const METRICS: &'static [&'static Declared];

    /// Must not block. A file or peer that is not there yet is the reading's error, not this one's.
    fn start(options: Self::Options, context: &Context) -> Result<Started>;
}

/// An input that is read with blocking calls. The runner adds timing, errors and back-off.
pub trait Input: Send + 'static {
    fn collect(&mut self, out: &mut Emitter) -> Result<()>;
}

/// An input that is read over the network or from a program.
pub trait AsyncInput: Send + 'static {
    fn collect(&mut self, out: &mut Emitter) -> impl Future<Output = Result<()>> + Send;
}

/// The error of a reading whose source this kernel lacks. It is said once and counted nowhere.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unsupported(pub String);

/// Turns a file that is absent into [`Unsupported`], and any other error into a failure.
pub fn unless_absent(error: pollard_host::Error) -> anyhow::Error {
    if error.is_absent() { Unsupported(error.to_string()).into() } else { error.into() }
}

type Task = Box<dyn FnOnce(Feed) -> BoxFuture<'static, Result<()>> + Send>;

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
    /// dropped on a reload. If it ends, the plugin is started again after a back-off.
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

    pub fn all() -> impl Iterator<Item = &'static Self> {
        GROUPS.iter().copied().flatten()
    }

    pub fn named(name: &str) -> Option<&'static Self> {
        Self::all().find(|kind| kind.name == name)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    #[test]
    fn every_plugin_with_options_has_an_input() {
        let inputs: BTreeSet<_> = super::InputKind::all().map(|kind| kind.name).collect();
        assert_eq!(
            inputs,
            pollard_crds::plugins::Plugin::all().map(|plugin| plugin.name).collect()
        );
    }
}

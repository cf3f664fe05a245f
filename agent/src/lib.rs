//! The agent: it reads a node's metrics and delivers them. docs/architecture.md has the overview.

mod agent;
mod alarm;
pub mod cli;
pub mod cluster;
mod collector;
pub mod config;
mod control;
pub mod emit;
pub mod http;
pub mod inputs;
pub mod net;
mod once;
pub mod outputs;
mod own_metrics;
pub mod page;
pub mod permissions;
pub mod pipeline;
pub mod rules;
mod run;
pub mod status;
mod supervisor;

pub use agent::{Agent, Context, Settings};

/// What the agent says about itself on /metrics.
pub static OWN_METRICS: &[&emit::Declared] = own_metrics::METRICS;

//! What inputs and outputs run on: their traits and context, the cache, the rules and the queues.
//! It knows no particular input or output, and has no Kubernetes client.

mod agent;
pub mod budget;
pub mod cache;
mod collector;
mod context;
pub mod delivery;
mod drop_log;
pub mod emit;
pub mod endpoint;
mod handover;
pub mod input;
mod outlet;
pub mod output;
mod own_metrics;
mod own_process;
pub mod permissions;
pub mod pipeline;
pub mod pod_readers;
pub mod pods;
pub mod program;
mod reading;
pub mod relay;
#[doc(hidden)]
mod released;
pub mod rounds;
pub mod routes;
pub mod rules;
pub mod schedule;
pub mod served;
mod settings;
mod shaping;
pub mod status;

pub use agent::Agent;
pub use context::Context;
pub use settings::Settings;
pub use shaping::OutputEntries;

/// What the agent says about itself on /metrics.
pub static OWN_METRICS: &[&emit::Declared] = own_metrics::METRICS;

//! Installs the chart on a real cluster and tries it as a user would. docs/e2e.md is the guide.

pub mod cluster;
pub mod generate;
pub mod image;
pub mod local;
pub mod paths;
pub mod process;
pub mod programs;
pub mod released;
pub mod runner;
pub mod tools;
pub mod wait;

/// What a file of scenarios needs.
pub mod prelude {
    pub use crate::cluster::{Broker, Cluster, NAMESPACE, PEERS, Peer};
    pub use crate::process::Run;
    pub use crate::runner::Scenario;
    pub use crate::scenario;
    pub use crate::wait::eventually;
    pub use anyhow::{Context, Result, bail, ensure};
    pub use serde_json::{Value, json};
}

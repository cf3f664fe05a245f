//! The agent: it reads a node's metrics and delivers them. docs/architecture.md has the overview.

mod check;
pub mod cli;
pub mod config;
mod control;
mod flags;
pub mod kubernetes;
mod once;
pub mod registry;
#[doc(hidden)]
mod released;
mod routes;
mod run;
pub mod store;
mod supervisor;

#[doc(hidden)]
pub use released::*;

//! The agent: it reads a node's metrics and delivers them. docs/architecture.md has the overview.

mod check;
pub mod cli;
pub mod config;
mod control;
mod flags;
mod input_task;
pub mod kubernetes;
mod once;
pub mod registry;
#[doc(hidden)]
mod released;
mod routes;
mod run;
pub mod store;
mod supervisor;
mod unmatched;

#[doc(hidden)]
pub use released::*;

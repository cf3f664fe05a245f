//! The programs as a user runs them: commands, configuration files, reloads and the control socket.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod agent;
mod control;
mod handover;
mod import;
mod log;
mod memory;
mod process;
mod proxy;
mod refused_options;
mod reload;
mod selectors;
mod types;

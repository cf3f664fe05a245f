//! `pollardctl import`, on other people's files and beside collectd.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod beside_collectd;
mod command_line;
mod public;

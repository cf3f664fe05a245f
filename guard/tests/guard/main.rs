//! Today's interface and programs, against what earlier releases offered and stored.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod changes;
mod configuration;
mod interface;
mod spools;

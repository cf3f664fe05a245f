//! The RRD library and `pollard-rrd`, beside rrdtool and rrdcached.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod cached;
mod commands;
mod library;

//! RRD files, `pollard-rrd cached`, the store and the agent's history outputs, beside rrdtool,
//! rrdcached and collectd.

#![allow(clippy::unwrap_used, reason = "a failed step of a test should panic")]

mod cached;
mod corpus;
mod crash;
mod daemon;
mod differential;
mod node;
mod peers;
mod random;
mod rrdtool;
mod sending;
mod store;

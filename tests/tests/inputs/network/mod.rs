//! The inputs for the host's network.

mod qdisc;
mod tcpconns;

//! The inputs for the host's network.

mod tcpconns;

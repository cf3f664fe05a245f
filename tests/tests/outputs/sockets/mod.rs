//! The outputs that write to a TCP or UDP socket.

mod beside_collectd;
mod lines;
mod network;

//! Interfaces, protocols and sockets.

pub mod ethtool;
pub mod ipvs;
pub mod netdev;
pub mod qdisc;
pub mod tables;
pub mod tcp;
#[cfg(test)]
mod tests;

//! The files that nearly every node is asked for.

pub mod diskstats;
pub mod memory;
pub mod mounts;
pub mod netdev;
pub mod stat;
pub mod statfs;
pub mod system;
pub mod udev;

#[cfg(test)]
mod tests;

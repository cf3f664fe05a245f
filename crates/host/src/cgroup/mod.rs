//! Control groups: version 1, version 2 and the two side by side. Nothing here writes to a cgroup.
//!
//! A cgroup's path is relative to its hierarchy's mount and starts with a slash.

mod group;
mod hierarchies;
pub mod kubepods;
mod network;
pub mod own;
mod reading;
mod sources;
#[cfg(test)]
mod tests;

pub use group::{Group, Reader};
pub use hierarchies::Hierarchies;
pub use network::{NetworkNamespace, container_processes};
pub use reading::{Cpu, DeviceIo, Limits, Memory, Reading, Stalls, Topics};
pub use sources::parse_as_every_file;

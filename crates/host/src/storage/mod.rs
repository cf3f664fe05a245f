//! Disks and file systems.

pub mod diskstats;
pub mod mdstat;
pub mod mounts;
pub mod statfs;
#[cfg(test)]
mod tests;
pub mod udev;
pub mod zfs;

//! Disks and file systems.

pub mod bcache;
pub mod diskstats;
pub mod ext4;
pub mod mdstat;
pub mod mounts;
pub mod mountstats;
pub mod statfs;
#[cfg(test)]
mod tests;
pub mod udev;
pub mod zfs;

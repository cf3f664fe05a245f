//! The rest of /proc and /sys.

pub mod clock;
pub mod delays;
mod directory;
pub mod ethtool;
pub mod hwmon;
pub mod ipvs;
pub mod kernel;
pub mod mdstat;
pub mod namespace;
pub mod net;
pub mod netlink;
pub mod process;
pub mod system;
pub mod tcp;
#[cfg(test)]
mod tests;

pub use directory::{Directory, number, read_text};

//! Typed readings of /proc, /sys and cgroupfs under a given root. Nothing here knows a metric's name.
//!
//! A file that is read every cycle is a [`TextFile`], and its parser borrows from that text, so a
//! reading allocates nothing. A parser skips a line that it cannot read.

pub mod cgroup;
pub mod cpu;
mod directory;
mod error;
mod file;
pub mod fuzzing;
pub mod hardware;
pub mod memory;
pub mod netlink;
pub mod network;
#[doc(hidden)]
mod released;
mod root;
pub mod storage;
pub mod system;
#[cfg(test)]
mod tests;
pub mod text;

pub use directory::{Directory, read_text};
pub use error::{Error, Result};
pub use file::{KernelFile, TextFile};
#[doc(hidden)]
pub use released::*;
pub use root::Host;

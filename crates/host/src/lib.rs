//! Typed readings of /proc, /sys and cgroupfs under a given root. Nothing here knows a metric's name.
//!
//! A file that is read every cycle is a [`TextFile`], and its parser borrows from that text, so a
//! reading allocates nothing. A parser skips a line that it cannot read.

pub mod cgroup;
pub mod core;
mod error;
mod file;
pub mod node;
mod root;
pub mod text;

pub use error::{Error, Result};
pub use file::{KernelFile, TextFile};
pub use root::Host;

//! Turns the configurations of collectd, shh and cirgonus into Pollard's resources.
//!
//! What cannot be carried over becomes a [`Note`]. What is wrong in the old file is an [`Error`].

pub mod cirgonus;
pub mod collectd;
pub mod conf;
pub mod generate;
mod import;
mod place;
pub mod shh;
mod tidy;

pub use import::{Import, Note};
pub use place::{Error, Place, Result};

//! Outputs that send to a broker or a server.

mod queue;

pub use queue::QueueOptions;

use super::Output;

pub const OUTPUTS: &[Output] = &[];

//! Outputs that send to a broker or a server.

use super::Output;

pub const OUTPUTS: &[Output] = &[];

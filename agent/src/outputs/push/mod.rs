//! Outputs that send to a broker or a server.

use super::OutputKind;

pub const OUTPUTS: &[OutputKind] = &[];

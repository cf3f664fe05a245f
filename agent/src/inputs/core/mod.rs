//! The inputs that nearly every node runs.

use super::InputKind;

pub const INPUTS: &[InputKind] = &[];

//! Inputs for what is not in the kernel.

use super::InputKind;

pub const INPUTS: &[InputKind] = &[];

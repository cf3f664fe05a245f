//! Inputs for what is not in the kernel.

pub mod program;

use super::InputKind;

pub const INPUTS: &[InputKind] = &[];

//! Inputs that take values from brokers and other collectors.

use super::InputKind;

pub const INPUTS: &[InputKind] = &[];

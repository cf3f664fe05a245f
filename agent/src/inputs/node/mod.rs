//! The rest of /proc and /sys.

use super::InputKind;

pub const INPUTS: &[InputKind] = &[];

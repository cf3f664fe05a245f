//! The listener for collectd's network protocol.

use super::InputKind;

pub const INPUTS: &[InputKind] = &[];

//! Containers, pods and other cgroups.

use super::InputKind;

pub const INPUTS: &[InputKind] = &[];

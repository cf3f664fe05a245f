//! Outputs that keep history in RRD files.

use super::OutputKind;

pub const OUTPUTS: &[OutputKind] = &[];

//! Outputs that keep history in RRD files.

use super::Output;

pub const OUTPUTS: &[Output] = &[];

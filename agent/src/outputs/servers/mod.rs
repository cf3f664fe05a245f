//! Outputs for time series servers, other collectors, files and logs.

use super::OutputKind;

pub const OUTPUTS: &[OutputKind] = &[];

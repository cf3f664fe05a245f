//! Outputs for time series servers, other collectors, files and logs.

use super::Output;

pub const OUTPUTS: &[Output] = &[];

//! Inputs for what is not in the kernel.

use super::Plugin;

pub const PLUGINS: &[Plugin] = &[];

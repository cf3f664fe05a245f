//! Inputs that take values from brokers and other collectors.

use super::Plugin;

pub const PLUGINS: &[Plugin] = &[];

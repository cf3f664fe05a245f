//! The rest of /proc and /sys.

use super::Plugin;

pub const PLUGINS: &[Plugin] = &[];

//! The listener for collectd's network protocol.

use super::Plugin;

pub const PLUGINS: &[Plugin] = &[];

//! Containers, pods and other cgroups.

use super::Plugin;

pub const PLUGINS: &[Plugin] = &[];

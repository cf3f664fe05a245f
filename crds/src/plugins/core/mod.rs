//! The inputs that nearly every node runs.

mod storage;
mod system;

pub use storage::{Df, Disk};
pub use system::{ContextSwitch, Cpu, FhCount, Interface, Load, Memory, Swap, Uptime, Vmem};

use super::Plugin;

/// Names each type's plugin, makes it a default, and lists it.
macro_rules! default_plugins {
    ($($options:ident = $name:literal,)*) => {
        pub const PLUGINS: &[Plugin] = &[$(Plugin::of::<$options>()),*];

        $(impl super::PluginOptions for $options {
            const NAME: &'static str = $name;
            const DEFAULT: bool = true;
        })*
    };
}

default_plugins! {
    ContextSwitch = "contextswitch",
    Cpu = "cpu",
    Df = "df",
    Disk = "disk",
    FhCount = "fhcount",
    Interface = "interface",
    Load = "load",
    Memory = "memory",
    Swap = "swap",
    Uptime = "uptime",
    Vmem = "vmem",
}

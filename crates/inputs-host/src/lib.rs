//! The inputs that read the node itself, from /proc, /sys and cgroupfs.

pub mod cgroups;
mod common;
mod cpu;
mod hardware;
mod memory;
mod network;
mod storage;
mod system;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;

use pollard_engine::input::InputKind;

/// Each folder's registry.
pub const INPUTS: &[&[InputKind]] = &[
    cpu::INPUTS,
    memory::INPUTS,
    storage::INPUTS,
    network::INPUTS,
    hardware::INPUTS,
    system::INPUTS,
    cgroups::INPUTS,
];

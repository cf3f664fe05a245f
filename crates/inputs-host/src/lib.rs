//! The inputs that read the node itself, from /proc, /sys and cgroupfs.

pub mod cgroups;
mod cpu;
mod emit;
mod essentials;
mod hardware;
mod host_files;
mod memory;
mod minute;
mod name_tables;
mod network;
mod storage;
mod system;
#[cfg(test)]
mod testing;
mod types;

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

/// Those that an output's `preset` turns on.
pub const PRESET_INPUTS: &[InputKind] =
    &[InputKind::of::<essentials::Essentials>(), InputKind::of::<cgroups::Workloads>()];

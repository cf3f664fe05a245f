//! Inputs that others send values to.

pub mod listen;
pub mod network;
pub mod statsd;

use pollard_engine::input::InputKind;

/// The cause in the log when the kernel has dropped datagrams.
const KERNEL_DROPS: &str = "datagrams come faster than they are read; raise net.core.rmem_max";

pub(crate) const INPUTS: &[InputKind] = &[
    InputKind::of::<listen::Listen>(),
    InputKind::of::<network::Network>(),
    InputKind::of::<statsd::Statsd>(),
];

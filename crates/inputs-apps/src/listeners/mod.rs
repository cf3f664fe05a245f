//! Inputs that others send values to.

pub mod listen;
pub mod network;
pub mod statsd;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] = &[
    InputKind::of::<listen::Listen>(),
    InputKind::of::<network::Network>(),
    InputKind::of::<statsd::Statsd>(),
];

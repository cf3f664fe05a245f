//! Outputs that send to a broker or a server.

pub mod mqtt;

use super::OutputKind;

pub const OUTPUTS: &[OutputKind] = &[OutputKind::of::<mqtt::Mqtt>()];

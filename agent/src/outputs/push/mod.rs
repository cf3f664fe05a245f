//! Outputs that send to a broker or a server.

pub mod amqp;
pub mod mqtt;
pub mod notice;

use super::OutputKind;

pub const OUTPUTS: &[OutputKind] = &[
    OutputKind::of::<mqtt::Mqtt>(),
    OutputKind::of::<amqp::Amqp>(),
    OutputKind::of::<amqp::Amqp1>(),
];

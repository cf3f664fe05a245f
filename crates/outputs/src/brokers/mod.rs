//! Outputs that publish to a broker.

pub mod amqp;
pub mod mqtt;

use pollard_engine::output::OutputKind;

pub(crate) const OUTPUTS: &[OutputKind] = &[
    OutputKind::of::<mqtt::Mqtt>(),
    OutputKind::of::<amqp::Amqp>(),
    OutputKind::of::<amqp::Amqp1>(),
];

//! Inputs that take values from brokers.

mod amqp;
mod inbox;
pub mod message;
mod mqtt;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] =
    &[InputKind::of::<mqtt::Mqtt>(), InputKind::of::<amqp::Amqp>()];

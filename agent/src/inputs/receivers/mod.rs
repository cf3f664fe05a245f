//! Inputs that take values from brokers.

mod amqp;
mod inbox;
pub mod message;
mod mqtt;

use super::InputKind;

pub const INPUTS: &[InputKind] = &[InputKind::of::<mqtt::Mqtt>(), InputKind::of::<amqp::Amqp>()];

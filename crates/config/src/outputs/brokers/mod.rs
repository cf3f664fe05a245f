//! Options of the outputs that publish to a broker.

mod amqp;
mod mqtt;

pub use amqp::{Amqp, Amqp1, AmqpBroker, AmqpContent, AmqpExchange, AmqpFormat};
pub use mqtt::{HomeAssistant, Mqtt, MqttBroker, MqttFormat, MqttVersion};

use super::Output;

pub(super) const OUTPUTS: &[Output] =
    &[Output::of::<Amqp>(), Output::of::<Amqp1>(), Output::of::<Mqtt>()];

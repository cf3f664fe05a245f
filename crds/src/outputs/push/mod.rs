//! Outputs that send to a broker or a server.

mod amqp;
pub(crate) mod checks;
mod mqtt;
mod queue;

pub use amqp::{Amqp, Amqp1, AmqpBroker, AmqpContent, AmqpExchange, AmqpFormat};
pub use checks::ExtraLabels;
pub use mqtt::{Mqtt, MqttBroker, MqttFormat, MqttVersion};
pub use queue::QueueOptions;

use super::Output;

pub const OUTPUTS: &[Output] = &[Output::of::<Mqtt>(), Output::of::<Amqp>(), Output::of::<Amqp1>()];

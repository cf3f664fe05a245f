//! Outputs that send to a broker or a server.

pub(crate) mod checks;
mod mqtt;
mod queue;

pub use checks::ExtraLabels;
pub use mqtt::{Mqtt, MqttBroker, MqttFormat, MqttVersion};
pub use queue::QueueOptions;

use super::Output;

pub const OUTPUTS: &[Output] = &[Output::of::<Mqtt>()];

//! The MQTT output: a sample becomes a topic and a payload.

mod encoder;
mod flat_keys;
mod home_assistant;
mod in_flight;
mod joined;
mod pace;
mod publisher;
mod record;
mod refused_topics;
mod session;
mod topics;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use encoder::Encoder;
use futures_util::future::BoxFuture;
use home_assistant::Announcer;
use pace::Load;
use pollard_config::outputs::brokers as options;
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Closing, Destination, Output};
use pollard_model::wire::template::Template;
use pollard_model::{Notification, Sample, Series};
use pollard_protocols::mqtt::connection::Broker;
use pollard_protocols::notification;
use publisher::Publisher;
use record::{MqttRecord, Role};
use topics::Topics;

/// The `mqtt` output.
pub struct Mqtt {
    queue: Queue,
    topics: Topics,
    encoder: Encoder,
    notification_topic: Option<Template>,
    announcer: Announcer,
    /// With `maxMessagesPerSecond`.
    load: Option<Load>,
}

impl Destination for Mqtt {
    type Options = options::Mqtt;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let node = context.agent.settings.node_name.clone();
        let mut broker = Broker::new(options.broker.clone(), &node, &context.health.name);
        let topics = Topics { prefix: options.prefix.clone(), node };
        if let (Some(template), Ok(broker)) = (&options.status_topic, &mut broker) {
            broker.will_topic = Some(topics.of_host(template, &context.hostname)?);
        }
        let notification_topic = options.notification_topic.parse()?;
        let announcer = Announcer::new(&options, &topics, context)?;
        let publisher = broker
            .map(|broker| Publisher::new(broker, &options, announcer.retained(), context.interval));
        let load = |limit| Load::new(&context.health.name, limit, context.interval);
        Ok(Box::new(Self {
            topics,
            encoder: Encoder::new(&options, context)?,
            notification_topic: options.notifications.then_some(notification_topic),
            announcer,
            load: options.max_messages_per_second.map(load),
            queue: Queue::with_transport_or_hold(context, &options.queue, publisher),
        }))
    }
}

impl Output for Mqtt {
    fn write(&mut self, sample: &Sample) {
        self.encoder.write(sample, &self.topics, &mut self.queue);
        self.announcer.write(sample);
    }

    fn end_series(&mut self, series: &Arc<Series>) {
        self.announcer.end_series(series);
    }

    fn end_batch(&mut self) {
        let has_new_state = self.announcer.end_batch();
        let messages = self.encoder.end_batch() + u64::from(has_new_state);
        self.load.iter_mut().for_each(|load| load.end_batch(messages));
        self.queue.commit();
    }

    fn notify(&mut self, notification: &Notification) {
        let Some(template) = &self.notification_topic else { return };
        let topic = self.topics.render(template, &notification.id, &notification.labels);
        let payload = notification::to_json(notification);
        let head = MqttRecord::head(Role::Notification, &topic);
        self.queue.push(1, &[&head, topic.as_bytes(), payload.as_bytes()]);
        self.queue.commit();
    }

    fn set_alerts(&mut self, is_firing: &BTreeMap<&str, bool>) {
        self.announcer.set_alerts(is_firing);
    }

    fn close(self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        self.announcer.close(why);
        self.queue.close(why, deadline)
    }
}

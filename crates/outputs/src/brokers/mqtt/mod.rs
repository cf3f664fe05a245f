//! The MQTT output: a sample becomes a topic and a payload.

mod in_flight;
mod publisher;
mod record;
mod refused_topics;
mod session;

use std::time::Instant;

use anyhow::Result;
use futures_util::future::BoxFuture;
use pollard_config::outputs::brokers::{self as options, MqttFormat};
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Closing, Destination, Output};
use pollard_model::wire::json::JsonSeries;
use pollard_model::wire::template::{Subject, Template};
use pollard_model::wire::text;
use pollard_model::{Identifier, Labels, Notification, Sample, SeriesMap, shorten};
use pollard_protocols::mqtt::connection::Broker;
use pollard_protocols::notification;
use publisher::Publisher;
use record::{MqttRecord, Role};

/// Far below the protocol's 65,535 bytes, and above any name that an input makes.
const MAX_TOPIC: usize = 8192;

struct Topics {
    prefix: String,
    node: String,
}

impl Topics {
    fn render(&self, template: &Template, id: &Identifier, labels: &Labels) -> Box<str> {
        let subject = Subject { prefix: &self.prefix, node: &self.node, id, labels };
        let topic = template.render(subject, topic_level);
        let topic = topic.strip_prefix('/').filter(|_| self.prefix.is_empty()).unwrap_or(&topic);
        shorten(topic, MAX_TOPIC).into()
    }
}

/// Text fit for one level of a topic. Brokers close the connection over a wildcard, a control
/// character or one of Unicode's non-characters.
fn topic_level(text: &str) -> String {
    let is_forbidden = |c: char| {
        matches!(c, '+' | '#' | '/' | '\u{fdd0}'..='\u{fdef}')
            || c.is_control()
            || u32::from(c) & 0xfffe == 0xfffe
    };
    if text.is_empty() { "_".into() } else { text.replace(is_forbidden, "_") }
}

/// What depends only on the series.
struct KnownSeries {
    topic: Box<str>,
    /// `None` in collectd's format.
    json: Option<Box<JsonSeries>>,
}

/// The `mqtt` output.
pub struct Mqtt {
    queue: Queue,
    topics: Topics,
    topic: Template,
    notification_topic: Option<Template>,
    format: MqttFormat,
    trailing_nul: bool,
    known: SeriesMap<KnownSeries>,
    payload: String,
    in_batch: bool,
}

impl Destination for Mqtt {
    type Options = options::Mqtt;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let node = context.agent.settings.node_name.clone();
        let mut broker = Broker::new(options.broker.clone(), &node, &context.health.name);
        let topics = Topics { prefix: options.prefix.clone(), node };
        if let (Some(template), Ok(broker)) = (&options.status_topic, &mut broker) {
            let id = Identifier { host: context.hostname.clone(), ..Identifier::default() };
            broker.will_topic =
                Some(topics.render(&template.parse()?, &id, &Labels::default()).into());
        }
        let notification_topic = options.notification_topic.parse()?;
        let publisher = broker.map(|broker| Publisher::new(broker, &options));
        Ok(Box::new(Self {
            topics,
            topic: options.topic().parse()?,
            notification_topic: options.notifications.then_some(notification_topic),
            format: options.format,
            trailing_nul: options.trailing_nul,
            known: SeriesMap::default(),
            payload: String::new(),
            in_batch: false,
            queue: Queue::with_transport_or_hold(context, &options.queue, publisher),
        }))
    }
}

impl Output for Mqtt {
    fn write(&mut self, sample: &Sample) {
        let series = &sample.series;
        let KnownSeries { topic, json } = self.known.get_or_insert_with(series, || {
            let json =
                (self.format != MqttFormat::Collectd).then(|| JsonSeries::new(series).into());
            let topic = self.topics.render(&self.topic, series.id(), series.labels());
            KnownSeries { topic, json }
        });
        self.payload.clear();
        match json {
            Some(json) => json.write(&mut self.payload, sample),
            None => text::write_values(&mut self.payload, sample),
        }
        if self.trailing_nul {
            self.payload.push('\0');
        }
        let role = match (self.format, std::mem::replace(&mut self.in_batch, true)) {
            (MqttFormat::JsonBatch, false) => Role::FirstOfBatch,
            (MqttFormat::JsonBatch, true) => Role::NextOfBatch,
            _ => Role::Value,
        };
        self.queue
            .push(1, &[&MqttRecord::head(role, topic), topic.as_bytes(), self.payload.as_bytes()]);
    }

    fn end_batch(&mut self) {
        self.in_batch = false;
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

    fn close(self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        self.queue.close(why, deadline)
    }
}

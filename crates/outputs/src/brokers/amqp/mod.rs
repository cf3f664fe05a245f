//! The AMQP outputs: a sample becomes a body and, in AMQP 0-9-1, a routing key.

mod publisher;
mod record;
mod version1;

use std::time::Instant;

use anyhow::Result;
use futures_util::future::BoxFuture;
use pollard_config::outputs::brokers::{self as options, AmqpContent, AmqpFormat};
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Closing, Destination, Output};
use pollard_model::wire::Encoder;
use pollard_model::wire::collectd::{Json, Putval};
use pollard_model::wire::graphite::Graphite;
use pollard_model::wire::template::{Subject, Template};
use pollard_model::{Identifier, Labels, Notification, Sample, SeriesMap, shorten};
use pollard_protocols::amqp::connection::Broker;
use pollard_protocols::notification;
use publisher::Publisher;
use record::{AmqpRecord, Body};

enum Format {
    Command(Encoder<Putval>),
    Json(Encoder<Json>),
    Graphite(Encoder<Graphite>),
}

pub struct Amqp {
    queue: Queue,
    node: String,
    /// `None` where values, or notifications, are not published.
    key: Option<Template>,
    notification_key: Option<Template>,
    keys: SeriesMap<Box<str>>,
    format: Format,
}

impl Amqp {
    fn output(
        queue: Queue,
        content: &AmqpContent,
        [key, notification_key]: [Option<Template>; 2],
        context: &Context,
    ) -> Box<dyn Output> {
        let graphite = content.graphite.clone().unwrap_or_default();
        Box::new(Self {
            queue,
            node: context.agent.settings.node_name.clone(),
            key,
            notification_key,
            keys: SeriesMap::default(),
            format: match content.format {
                AmqpFormat::Command => Format::Command(Encoder::new(Putval { line_end: "" })),
                AmqpFormat::Json => Format::Json(Encoder::new(Json)),
                AmqpFormat::Graphite => Format::Graphite(Encoder::new(graphite.format())),
            },
        })
    }
}

impl Destination for Amqp {
    type Options = options::Amqp;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let broker = Broker::new(&options.broker, &options.exchange, context)?;
        let notification_key = options.notification_routing_key().parse()?;
        let keys = [
            Some(options.routing_key().parse()?),
            options.notifications.then_some(notification_key),
        ];
        let publisher = Publisher::new(broker, options.content.persistent);
        let queue = Queue::start(context, &options.queue, publisher);
        Ok(Self::output(queue, &options.content, keys, context))
    }
}

pub struct Amqp1;

impl Destination for Amqp1 {
    type Options = options::Amqp1;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let no_key = Some("".parse()?);
        let keys = if options.notify { [None, no_key] } else { [no_key, None] };
        let publisher = version1::Publisher::new(&options, context)?;
        let queue = Queue::start(context, &options.queue, publisher);
        Ok(Amqp::output(queue, &options.content, keys, context))
    }
}

/// Dots part the words of a key, so those in a name become slashes, as in collectd.
fn routing_key(template: &Template, node: &str, id: &Identifier, labels: &Labels) -> Box<str> {
    let subject = Subject { prefix: "collectd", node, id, labels };
    let key =
        template.render(subject, |word| word.replace('.', "/").replace(char::is_control, "_"));
    shorten(&key, u8::MAX.into()).into()
}

impl Output for Amqp {
    fn write(&mut self, sample: &Sample) {
        let (Some(template), series) = (&self.key, &sample.series) else { return };
        let render = || routing_key(template, &self.node, series.id(), series.labels());
        let key: &str = self.keys.get_or_insert_with(series, render);
        let (body, [before, text, after]) = match &mut self.format {
            Format::Command(encoder) => (Body::Command, ["", encoder.encode(sample), ""]),
            Format::Json(encoder) => (Body::Json, ["[", encoder.encode(sample), "]"]),
            Format::Graphite(encoder) => (Body::Graphite, ["", encoder.encode(sample), ""]),
        };
        let [key_bytes, before, text, after] = [key, before, text, after].map(str::as_bytes);
        self.queue.push(1, &[&AmqpRecord::head(body, key), key_bytes, before, text, after]);
    }

    fn end_batch(&mut self) {
        self.queue.commit();
    }

    fn notify(&mut self, notification: &Notification) {
        let Some(template) = &self.notification_key else { return };
        let key = routing_key(template, &self.node, &notification.id, &notification.labels);
        let (body, text) = match self.format {
            Format::Command(_) => (Body::Command, notification::to_command(notification)),
            _ => (Body::Json, notification::to_json(notification)),
        };
        self.queue.push(1, &[&AmqpRecord::head(body, &key), key.as_bytes(), text.as_bytes()]);
        self.queue.commit();
    }

    fn close(self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        self.queue.close(why, deadline)
    }
}

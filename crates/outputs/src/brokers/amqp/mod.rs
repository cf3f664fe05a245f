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
use record::{AmqpRecord, BodyFormat};
pub use version1::Amqp1;

enum Format {
    Command(Encoder<Putval>),
    Json(Encoder<Json>),
    Graphite(Encoder<Graphite>),
}

impl Format {
    fn body_format(&self) -> BodyFormat {
        match self {
            Self::Command(_) => BodyFormat::Command,
            Self::Json(_) => BodyFormat::Json,
            Self::Graphite(_) => BodyFormat::Graphite,
        }
    }
}

/// The templates of the routing keys. What has none is not published.
struct KeyTemplates {
    values: Option<Template>,
    notifications: Option<Template>,
}

/// The `amqp` output. [`Amqp1`] encodes its messages with it too.
pub struct Amqp {
    queue: Queue,
    node: String,
    templates: KeyTemplates,
    keys: SeriesMap<Box<str>>,
    format: Format,
}

impl Amqp {
    fn output(
        queue: Queue,
        content: &AmqpContent,
        templates: KeyTemplates,
        context: &Context,
    ) -> Box<dyn Output> {
        if templates.values.is_none() {
            queue.keep_for_notifications();
        }
        let graphite = content.graphite.clone().unwrap_or_default();
        Box::new(Self {
            queue,
            node: context.agent.settings.node_name.clone(),
            templates,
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
        let broker = Broker::new(&options.broker, &options.exchange, context);
        let notification_key = options.notification_routing_key().parse()?;
        let templates = KeyTemplates {
            values: Some(options.routing_key().parse()?),
            notifications: options.notifications.then_some(notification_key),
        };
        let publisher = broker.map(|broker| Publisher::new(broker, options.content.persistent));
        let queue = Queue::start_or_hold(context, &options.queue, publisher);
        Ok(Self::output(queue, &options.content, templates, context))
    }
}

/// Dots separate the words of a key, so those in a name become slashes, as in collectd.
fn routing_key(template: &Template, node: &str, id: &Identifier, labels: &Labels) -> Box<str> {
    let subject = Subject { prefix: "collectd", node, id, labels };
    let key =
        template.render(subject, |word| word.replace('.', "/").replace(char::is_control, "_"));
    shorten(&key, u8::MAX.into()).into()
}

impl Output for Amqp {
    fn write(&mut self, sample: &Sample) {
        let Some(template) = &self.templates.values else { return };
        let series = &sample.series;
        let render = || routing_key(template, &self.node, series.id(), series.labels());
        let key: &str = self.keys.get_or_insert_with(series, render);
        let body_format = self.format.body_format();
        let [before, text, after] = match &mut self.format {
            Format::Command(encoder) => ["", encoder.encode(sample), ""],
            Format::Json(encoder) => ["[", encoder.encode(sample), "]"],
            Format::Graphite(encoder) => ["", encoder.encode(sample), ""],
        }
        .map(str::as_bytes);
        self.queue
            .push(1, &[&AmqpRecord::head(body_format, key), key.as_bytes(), before, text, after]);
    }

    fn end_batch(&mut self) {
        self.queue.commit();
    }

    fn notify(&mut self, notification: &Notification) {
        let Some(template) = &self.templates.notifications else { return };
        let key = routing_key(template, &self.node, &notification.id, &notification.labels);
        let is_command = matches!(self.format, Format::Command(_));
        let body_format = if is_command { BodyFormat::Command } else { BodyFormat::Json };
        let text = if is_command {
            notification::to_command(notification)
        } else {
            notification::to_json(notification)
        };
        self.queue
            .push(1, &[&AmqpRecord::head(body_format, &key), key.as_bytes(), text.as_bytes()]);
        self.queue.commit();
    }

    fn close(self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        self.queue.close(why, deadline)
    }
}

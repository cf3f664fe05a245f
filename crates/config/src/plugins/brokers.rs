//! Inputs that take values from brokers.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Address, Entries, Plugin, PluginOptions, Servers};
use crate::Problems;
use crate::outputs::brokers::{AmqpBroker, AmqpExchange, MqttBroker};

pub(super) const PLUGINS: &[Plugin] = &[Plugin::of::<AmqpInput>(), Plugin::of::<MqttInput>()];

const MAX_SUBSCRIPTIONS: usize = 32;

/// Takes values and notifications from brokers. Use `runOn: oneNode`: each node that runs it gets
/// every message, unless they share a queue.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Subscriptions<T> {
    /// Each under a name of your choice, as collectd's Subscribe blocks are.
    pub subscriptions: BTreeMap<String, T>,
    /// The most series that they create together. Values of further ones are counted and skipped.
    #[schemars(range(min = 1))]
    pub max_series: u32,
}

impl<T> Default for Subscriptions<T> {
    fn default() -> Self {
        Self { subscriptions: BTreeMap::new(), max_series: 100_000 }
    }
}

impl<T> Subscriptions<T> {
    fn check_each(&self, problems: &mut Problems, check: fn(&T, &mut Problems)) {
        problems.at("subscriptions", |problems| {
            if self.subscriptions.len() > MAX_SUBSCRIPTIONS {
                problems.add(format!("may have at most {MAX_SUBSCRIPTIONS} entries"));
            }
            for (name, subscription) in &self.subscriptions {
                AmqpBroker::check_name(name, name, problems);
                problems.at(name.as_str(), |problems| check(subscription, problems));
            }
        });
    }
}

/// The options of the `mqtt` input.
pub type MqttInput = Subscriptions<MqttSubscription>;

impl PluginOptions for MqttInput {
    const NAME: &'static str = "mqtt";
    const SERVERS: Option<Servers> = Some(Servers {
        entries: Entries::Named("subscriptions"),
        address: Address::Host(&["host"]),
        suits_every_node: |subscription| {
            let is_shared =
                |topic: &Value| topic.as_str().is_some_and(|it| it.starts_with("$share/"));
            subscription["topics"].as_array().is_some_and(|topics| topics.iter().all(is_shared))
        },
    });

    fn check(&self, problems: &mut Problems) {
        self.check_each(problems, |subscription, problems| {
            subscription.broker.check(problems);
            problems.each("topics", &subscription.topics, |filter, problems| {
                let before_last = filter.strip_suffix("/#").unwrap_or(filter);
                let is_plain =
                    |level: &str| !level.contains(|c: char| "+#".contains(c) || c.is_control());
                let is_valid = before_last.split('/').all(|level| level == "+" || is_plain(level));
                if filter != "#" && !is_valid {
                    problems.add("+ must be a whole level, and # the whole last one");
                }
            });
        });
    }
}

/// The options of the `amqp` input.
pub type AmqpInput = Subscriptions<AmqpSubscription>;

impl PluginOptions for AmqpInput {
    const NAME: &'static str = "amqp";
    const SERVERS: Option<Servers> = Some(Servers {
        entries: Entries::Named("subscriptions"),
        address: Address::Host(&["host", "hosts"]),
        suits_every_node: |subscription| subscription.get("queue").is_some(),
    });

    fn check(&self, problems: &mut Problems) {
        self.check_each(problems, |subscription, problems| {
            subscription.broker.check(problems);
            subscription.exchange.check(problems);
            AmqpBroker::check_name("routingKey", &subscription.routing_key, problems);
            match &subscription.queue {
                Some(queue) => AmqpBroker::check_name("queue", queue, problems),
                // Each connection would leave a queue behind that fills for ever.
                None if !subscription.queue_auto_delete => {
                    problems.add_at("queueAutoDelete", "false needs a name in queue")
                }
                None if subscription.exchange.exchange.is_empty() => {
                    problems.add_at("queue", "is needed where there is no exchange")
                }
                None => {}
            }
        });
    }
}

/// An MQTT broker, and the topics to subscribe to.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct MqttSubscription {
    #[serde(flatten)]
    pub broker: MqttBroker,
    /// Filters, with the wildcards + and #. A topic's last three levels are the identifier.
    #[schemars(length(min = 1, max = 64), inner(length(min = 1, max = 1024)))]
    pub topics: Vec<String>,
    /// The highest QoS at which messages are taken.
    #[schemars(range(max = 2))]
    pub qos: u8,
    /// With false, the broker keeps the messages of QoS 1 and 2 while the agent is away.
    pub clean_session: bool,
}

impl Default for MqttSubscription {
    fn default() -> Self {
        let topics = vec!["collectd/#".into()];
        Self { broker: MqttBroker::default(), topics, qos: 2, clean_session: true }
    }
}

/// An AMQP 0-9-1 broker, and the queue to consume.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct AmqpSubscription {
    #[serde(flatten)]
    pub broker: AmqpBroker,
    #[serde(flatten)]
    pub exchange: AmqpExchange,
    /// The queue, which is created if it is missing. By default the broker makes up a name.
    #[schemars(length(min = 1))]
    pub queue: Option<String>,
    /// The queue outlives a restart of the broker.
    pub queue_durable: bool,
    /// The queue goes when its last subscriber does.
    pub queue_auto_delete: bool,
    /// Binds the queue to the exchange with this key, such as `collectd.*.cpu.#`.
    pub routing_key: String,
}

impl Default for AmqpSubscription {
    fn default() -> Self {
        Self {
            broker: AmqpBroker::default(),
            exchange: AmqpExchange::default(),
            queue: None,
            queue_durable: false,
            queue_auto_delete: true,
            routing_key: "#".into(),
        }
    }
}

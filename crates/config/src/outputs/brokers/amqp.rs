//! AMQP 0-9-1 and AMQP 1.0.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::fields::{Period, Secret, TlsClient};
use crate::outputs::sockets::GraphiteStyle;
use crate::outputs::{ExtraLabels, OutputOptions, QueueOptions, checks};

/// How a publisher or a subscriber of either version reaches its broker.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct AmqpBroker {
    /// The broker's name or address; by default localhost.
    pub host: Option<String>,
    /// In place of `host`, the members of a cluster. They are tried in a random order.
    #[schemars(length(max = 16))]
    pub hosts: Vec<String>,
    /// By default 5672, or 5671 with TLS.
    #[schemars(range(min = 1))]
    pub port: Option<u16>,
    /// Without one, AMQP 0-9-1 logs in as guest, and AMQP 1.0 anonymously.
    #[schemars(length(min = 1, max = 255))]
    pub user: Option<String>,
    /// The user's password.
    pub password: Option<Secret>,
    pub tls: Option<TlsClient>,
    /// A broker that is silent for twice this long counts as gone; 1s to 1h.
    pub heartbeat: Period,
    /// The least time between two attempts to connect. Failures add a back-off of their own.
    pub connection_retry_delay: Period,
    /// How long the broker may take to answer or to confirm.
    pub timeout: Period,
}

impl Default for AmqpBroker {
    fn default() -> Self {
        Self {
            host: None,
            hosts: Vec::new(),
            port: None,
            user: None,
            password: None,
            tls: None,
            heartbeat: Period::secs(30),
            connection_retry_delay: Period::secs(0),
            timeout: Period::secs(15),
        }
    }
}

impl AmqpBroker {
    /// At least one.
    pub fn hosts(&self) -> Vec<&str> {
        match &self.hosts[..] {
            [] => vec![self.host.as_deref().unwrap_or("localhost")],
            hosts => hosts.iter().map(String::as_str).collect(),
        }
    }

    pub fn port(&self) -> u16 {
        self.port.unwrap_or(if self.tls.is_some() { 5671 } else { 5672 })
    }

    pub fn check(&self, problems: &mut Problems) {
        self.host.iter().for_each(|host| checks::host("host", host, problems));
        self.hosts.iter().for_each(|host| checks::host("hosts", host, problems));
        checks::timeout(self.timeout, problems);
        TlsClient::check(&self.tls, problems);
        if self.host.is_some() && !self.hosts.is_empty() {
            problems.add_at("hosts", "set host or hosts, not both");
        }
        if !(Period::secs(1)..=Period::secs(3600)).contains(&self.heartbeat) {
            problems.add_at("heartbeat", "must be between 1s and 1h");
        }
        if self.password.is_some() && self.user.is_none() {
            problems.add_at("password", "needs user");
        }
    }

    /// For a name that AMQP 0-9-1 sends with one byte for its length.
    pub fn check_name(field: &str, name: &str, problems: &mut Problems) {
        if name.len() > 255 || name.contains(char::is_control) {
            problems.add_at(field, "may have at most 255 bytes, and no control character");
        }
    }
}

/// The part of an AMQP 0-9-1 broker that a publisher or a subscriber works in.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct AmqpExchange {
    /// The virtual host.
    pub vhost: String,
    /// The exchange. Empty means the default one, which routes by the name of a queue.
    pub exchange: String,
    /// Creates the exchange with this type, such as fanout, direct or topic, if it is missing.
    #[schemars(length(min = 1))]
    pub exchange_type: Option<String>,
    /// The exchange that is created outlives a restart of the broker.
    pub exchange_durable: bool,
}

impl Default for AmqpExchange {
    fn default() -> Self {
        let vhost = "/".into();
        let exchange = "amq.fanout".into();
        Self { vhost, exchange, exchange_type: None, exchange_durable: false }
    }
}

impl AmqpExchange {
    pub fn check(&self, problems: &mut Problems) {
        AmqpBroker::check_name("vhost", &self.vhost, problems);
        AmqpBroker::check_name("exchange", &self.exchange, problems);
        match &self.exchange_type {
            Some(_) if self.exchange.is_empty() => {
                problems.add_at("exchangeType", "the default exchange cannot be created")
            }
            Some(kind) => AmqpBroker::check_name("exchangeType", kind, problems),
            None if self.exchange_durable => {
                problems.add_at("exchangeDurable", "needs exchangeType")
            }
            None => {}
        }
    }
}

/// How a message's body is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum AmqpFormat {
    /// A PUTVAL line, as text/collectd.
    #[default]
    Command,
    /// An array of one object, as application/json.
    Json,
    /// Graphite's lines, as text/graphite.
    Graphite,
}

/// What a publisher of either version puts in a message.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct AmqpContent {
    /// The body of a message, which holds one sample.
    pub format: AmqpFormat,
    /// The names in the format graphite.
    pub graphite: Option<GraphiteStyle>,
    /// Asks the broker to keep messages on disk, in queues that are durable.
    pub persistent: bool,
    #[serde(flatten, skip_serializing)]
    #[schemars(skip)]
    extra_labels: ExtraLabels,
}

impl AmqpContent {
    fn check(&self, has_labels_elsewhere: bool, problems: &mut Problems) {
        if self.graphite.is_some() && self.format != AmqpFormat::Graphite {
            problems.add_at("graphite", "needs the format graphite");
        }
        if let Some(names) = &self.graphite {
            problems.at("graphite", |problems| names.check(problems));
        }
        let has_tags = self.graphite.as_ref().is_some_and(|names| names.use_tags);
        if self.format != AmqpFormat::Json && !has_tags && !has_labels_elsewhere {
            self.extra_labels.refuse("use the format json", problems);
        }
    }
}

/// Publishes to an AMQP 0-9-1 broker, such as RabbitMQ, and waits for its confirms.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Amqp {
    #[serde(flatten)]
    pub broker: AmqpBroker,
    #[serde(flatten)]
    pub exchange: AmqpExchange,
    #[serde(flatten)]
    pub content: AmqpContent,
    /// With the placeholders of an MQTT topic; dots in their values become slashes. By default
    /// `collectd.{host}.{plugin}.{pluginInstance}.{type}.{typeInstance}`.
    #[schemars(length(max = 1024))]
    pub routing_key: Option<String>,
    /// Publishes notifications too: as PUTNOTIF in the format command, otherwise as JSON.
    pub notifications: bool,
    /// Their key. By default `routingKey` if that is set, or `collectd.{host}.notifications`.
    #[schemars(length(max = 1024))]
    pub notification_routing_key: Option<String>,
    pub queue: QueueOptions,
}

impl Default for Amqp {
    fn default() -> Self {
        Self {
            broker: AmqpBroker::default(),
            exchange: AmqpExchange::default(),
            content: AmqpContent::default(),
            routing_key: None,
            notifications: true,
            notification_routing_key: None,
            queue: QueueOptions::default(),
        }
    }
}

impl Amqp {
    pub fn routing_key(&self) -> &str {
        let default = "collectd.{host}.{plugin}.{pluginInstance}.{type}.{typeInstance}";
        self.routing_key.as_deref().unwrap_or(default)
    }

    pub fn notification_routing_key(&self) -> &str {
        let given = self.notification_routing_key.as_ref().or(self.routing_key.as_ref());
        given.map_or("collectd.{host}.notifications", String::as_str)
    }
}

impl OutputOptions for Amqp {
    const NAME: &'static str = "amqp";

    fn check(&self, problems: &mut Problems) {
        self.broker.check(problems);
        self.exchange.check(problems);
        self.queue.check(problems);
        let key = checks::template("routingKey", self.routing_key(), problems);
        self.content.check(key.is_none_or(|key| key.has_labels()), problems);
        if let Some(key) = &self.notification_routing_key {
            checks::template("notificationRoutingKey", key, problems);
        }
    }
}

/// Publishes to an AMQP 1.0 broker or router.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Amqp1 {
    #[serde(flatten)]
    pub broker: AmqpBroker,
    #[serde(flatten)]
    pub content: AmqpContent,
    /// With `instance`, messages go to `/ADDRESS/INSTANCE`; without, to this as it is written.
    #[schemars(length(min = 1, max = 1024))]
    pub address: String,
    /// The name of collectd's Instance block.
    #[schemars(length(min = 1, max = 1024))]
    pub instance: Option<String>,
    /// Waits for no acknowledgement, so values in transit are lost when the connection is.
    pub pre_settle: bool,
    /// Publishes notifications in place of values.
    pub notify: bool,
    pub queue: QueueOptions,
}

impl Default for Amqp1 {
    fn default() -> Self {
        Self {
            broker: AmqpBroker::default(),
            content: AmqpContent::default(),
            address: "collectd".into(),
            instance: None,
            pre_settle: false,
            notify: false,
            queue: QueueOptions::default(),
        }
    }
}

impl Amqp1 {
    pub fn target(&self) -> String {
        match &self.instance {
            Some(instance) => format!("/{}/{instance}", self.address),
            None => self.address.clone(),
        }
    }
}

impl OutputOptions for Amqp1 {
    const NAME: &'static str = "amqp1";

    fn check(&self, problems: &mut Problems) {
        self.broker.check(problems);
        self.content.check(false, problems);
        self.queue.check(problems);
        if self.notify && self.content.format == AmqpFormat::Graphite {
            problems.add_at("notify", "needs the format json or command");
        }
    }
}

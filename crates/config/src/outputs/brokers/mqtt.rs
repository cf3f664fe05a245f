//! MQTT.

use pollard_model::wire::template::Template;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::Problems;
use crate::fields::{ByteSize, Period, Secret, TlsClient};
use crate::outputs::{ExtraLabels, OutputOptions, QueueOptions, checks};

/// A version of the MQTT protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum MqttVersion {
    #[serde(rename = "v3.1.1")]
    V311,
    #[serde(rename = "v5")]
    V5,
}

/// How a publisher or a subscriber reaches its broker.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct MqttBroker {
    /// The broker's name or address.
    pub host: String,
    /// By default 1883, or 8883 with TLS; over WebSocket 80 or 443.
    #[schemars(range(min = 1))]
    pub port: Option<u16>,
    /// The user name.
    #[schemars(length(max = 8192))]
    pub user: Option<String>,
    /// The user's password.
    pub password: Option<Secret>,
    /// The start of the client id. The names of the node and of the output are added, since
    /// clients with equal ids evict each other. One that holds `{node}` gets only that filled in.
    #[schemars(length(min = 1, max = 512))]
    pub client_id: String,
    /// Adds nothing to `clientId`. Only one node may then use it.
    pub exact_client_id: bool,
    /// The protocol's version.
    pub version: MqttVersion,
    pub tls: Option<TlsClient>,
    /// Application protocols to offer in the TLS handshake.
    #[schemars(inner(length(min = 1, max = 63)))]
    pub alpn: Vec<String>,
    /// Connects over WebSocket, to this path, such as `/mqtt`.
    #[schemars(pattern(r"^/[!-~]*$"))]
    pub web_socket_path: Option<String>,
    /// The longest silence before a ping; 1s to 18h.
    pub keep_alive: Period,
    /// How long the broker may take to answer or to read.
    pub timeout: Period,
}

impl Default for MqttBroker {
    fn default() -> Self {
        Self {
            host: "localhost".into(),
            port: None,
            user: None,
            password: None,
            client_id: "pollard".into(),
            exact_client_id: false,
            version: MqttVersion::V311,
            tls: None,
            alpn: Vec::new(),
            web_socket_path: None,
            keep_alive: Period::secs(60),
            timeout: Period::secs(15),
        }
    }
}

impl MqttBroker {
    pub fn port(&self) -> u16 {
        self.port.unwrap_or(match (&self.web_socket_path, &self.tls) {
            (None, None) => 1883,
            (None, Some(_)) => 8883,
            (Some(_), None) => 80,
            (Some(_), Some(_)) => 443,
        })
    }

    /// `role` tells apart the clients of one node.
    pub fn client_id(&self, node: &str, role: &str) -> String {
        if self.exact_client_id || self.client_id.contains("{node}") {
            self.client_id.replace("{node}", node)
        } else {
            format!("{}-{node}-{role}", self.client_id)
        }
    }

    pub fn check(&self, problems: &mut Problems) {
        checks::host("host", &self.host, problems);
        checks::timeout(self.timeout, problems);
        TlsClient::check(&self.tls, problems);
        if !(Period::secs(1)..=Period::secs(18 * 3600)).contains(&self.keep_alive) {
            problems.add_at("keepAlive", "must be between 1s and 18h");
        }
        if !self.alpn.is_empty() && self.tls.is_none() {
            problems.add_at("alpn", "needs tls");
        }
        if self.password.is_some() && self.user.is_none() {
            problems.add_at("password", "needs user");
        }
    }
}

/// How a message's payload is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum MqttFormat {
    /// `time:value`, a message for each sample.
    Collectd,
    /// collectd's JSON object, a message for each sample.
    Json,
    /// An array of those objects for each cycle.
    JsonBatch,
    /// A bare number, a message for each data source.
    Value,
    /// An object of names and numbers for each cycle.
    FlatJson,
    /// A cycle's lines in InfluxDB's line protocol.
    Influx,
}

/// Makes each node a device in Home Assistant. Unless they are set, `preset` is then `essentials`,
/// `format` is `flatJson`, and `statusTopic` is `{prefix}/{host}/status`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct HomeAssistant {
    /// As in Home Assistant's MQTT settings.
    #[schemars(length(min = 1, max = 1024))]
    pub discovery_prefix: String,
    /// Holds the newest values, which Home Assistant reads. It is written as `topic` is.
    #[schemars(length(min = 1, max = 1024))]
    pub state_topic: String,
}

impl Default for HomeAssistant {
    fn default() -> Self {
        Self {
            discovery_prefix: "homeassistant".into(),
            state_topic: "{prefix}/{host}/state".into(),
        }
    }
}

fn check_characters(field: &str, topic: &str, problems: &mut Problems) {
    if topic.contains(|c: char| matches!(c, '+' | '#') || c.is_control()) {
        problems.add_at(field, "a topic to publish to may hold no +, # or control character");
    }
}

fn check_topic_of_node(field: &str, topic: &str, problems: &mut Problems) {
    if topic.parse().is_ok_and(|topic: Template| !topic.tells_nodes_apart()) {
        problems.add_at(field, "all nodes would share this topic; add {host}");
    }
}

/// Publishes to an MQTT broker.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Mqtt {
    #[serde(flatten)]
    pub broker: MqttBroker,
    /// With 0, values in transit are lost when the connection is; 1 and 2 wait for the broker.
    #[schemars(range(max = 2))]
    pub qos: u8,
    /// Asks the broker to keep each topic's last value.
    pub retain: bool,
    /// `{prefix}` in topics.
    #[schemars(length(max = 1024))]
    pub prefix: String,
    /// By default `{prefix}/{host}/{fullPlugin}/{fullType}`, or `{prefix}/{host}` for a cycle.
    /// Also `{node}`, `{plugin}`, `{pluginInstance}`, `{type}`, `{typeInstance}` and
    /// `{labels.NAME}`. What is empty or absent is `_`.
    #[schemars(length(min = 1, max = 1024))]
    pub topic: Option<String>,
    /// The payload.
    pub format: MqttFormat,
    /// Ends each payload in a NUL byte, as collectd does.
    pub trailing_nul: bool,
    /// Publishes notifications too, as JSON.
    pub notifications: bool,
    /// Their topic, written as `topic` is.
    #[schemars(length(min = 1, max = 1024))]
    pub notification_topic: String,
    /// Keeps `online` or, by last will, `offline` in this topic, such as `{prefix}/{host}/status`.
    #[schemars(length(min = 1, max = 1024))]
    pub status_topic: Option<String>,
    /// The most messages that await their acknowledgement. By default 1000, or 20 at QoS 2.
    #[schemars(range(min = 1, max = 4096))]
    pub max_inflight: Option<u16>,
    /// The largest packet that the broker takes, 256 bytes or more. Batches are split to fit.
    pub max_packet_size: ByteSize,
    /// Spreads messages evenly, for a broker that has a quota. Those beyond it wait in the queue.
    #[schemars(range(min = 1, max = 1_000_000))]
    pub max_messages_per_second: Option<u32>,
    pub home_assistant: Option<HomeAssistant>,
    pub queue: QueueOptions,
    #[serde(flatten, skip_serializing)]
    #[schemars(skip)]
    extra_labels: ExtraLabels,
    /// A second look at the option that every output has.
    #[serde(skip_serializing)]
    #[schemars(skip)]
    store_rates: bool,
}

impl Default for Mqtt {
    fn default() -> Self {
        Self {
            broker: MqttBroker::default(),
            qos: 0,
            retain: false,
            prefix: "collectd".into(),
            topic: None,
            format: MqttFormat::Collectd,
            trailing_nul: false,
            notifications: true,
            notification_topic: "{prefix}/{host}/notifications".into(),
            status_topic: None,
            max_inflight: None,
            max_packet_size: ByteSize(128 << 10),
            max_messages_per_second: None,
            home_assistant: None,
            queue: QueueOptions::default(),
            extra_labels: ExtraLabels::default(),
            store_rates: Self::STORE_RATES,
        }
    }
}

impl Mqtt {
    pub fn topic(&self) -> &str {
        self.topic.as_deref().unwrap_or(match self.format {
            MqttFormat::JsonBatch | MqttFormat::FlatJson | MqttFormat::Influx => "{prefix}/{host}",
            _ => "{prefix}/{host}/{fullPlugin}/{fullType}",
        })
    }

    /// Whether running totals reach the output as rates.
    pub fn stores_rates(&self) -> bool {
        self.store_rates
    }

    /// Says what the topic lacks, if it gives two series the same one.
    fn ambiguity(&self) -> Option<String> {
        let lacking = self.topic().parse::<Template>().ok()?.lacking();
        (!lacking.is_empty())
            .then(|| format!("different series would share a topic; add {}", lacking.join(", ")))
    }

    fn check_home_assistant(&self, problems: &mut Problems) {
        let Some(HomeAssistant { discovery_prefix, state_topic }) = &self.home_assistant else {
            return;
        };
        let status_topic = self.status_topic.as_deref().unwrap_or_default();
        check_topic_of_node("statusTopic", status_topic, problems);
        problems.at("homeAssistant", |problems| {
            check_characters("discoveryPrefix", discovery_prefix, problems);
            check_characters("stateTopic", state_topic, problems);
            checks::template("stateTopic", state_topic, problems);
            check_topic_of_node("stateTopic", state_topic, problems);
            if [self.topic(), status_topic, &self.notification_topic].contains(&&**state_topic) {
                problems.add_at("stateTopic", "must differ from the output's other topics");
            }
        });
    }
}

impl OutputOptions for Mqtt {
    const NAME: &'static str = "mqtt";
    const STORE_RATES: bool = true;

    fn complete(options: &mut Map<String, Value>) {
        if options.get("homeAssistant").is_some_and(Value::is_object) {
            options.entry("format").or_insert("flatJson".into());
            options.entry("statusTopic").or_insert("{prefix}/{host}/status".into());
            if !options.contains_key("naming") {
                options.entry("preset").or_insert("essentials".into());
            }
        }
    }

    fn warning(&self) -> Option<String> {
        // A JSON object names its series, but a broker retains only one for each topic.
        let needs_topic =
            self.format == MqttFormat::Collectd || (self.format == MqttFormat::Json && self.retain);
        self.ambiguity().filter(|_| needs_topic).map(|ambiguity| format!("topic: {ambiguity}"))
    }

    fn check(&self, problems: &mut Problems) {
        self.broker.check(problems);
        self.queue.check(problems);
        let status_topic = self.status_topic.as_deref().unwrap_or_default();
        let notification_topic = self.notification_topic.as_str();
        for (field, text) in [
            ("prefix", self.prefix.as_str()),
            ("topic", self.topic()),
            ("notificationTopic", notification_topic),
            ("statusTopic", status_topic),
        ] {
            check_characters(field, text, problems);
        }
        self.check_home_assistant(problems);
        match self.format {
            MqttFormat::Value if let Some(ambiguity) = self.ambiguity() => {
                problems.add_at("topic", ambiguity)
            }
            MqttFormat::FlatJson => check_topic_of_node("topic", self.topic(), problems),
            _ => {}
        }
        if self.prefix.contains('{') {
            problems.add_at("prefix", "is plain text; put placeholders in topic");
        }
        checks::template("notificationTopic", notification_topic, problems);
        checks::template("statusTopic", status_topic, problems);
        let topic = checks::template("topic", self.topic(), problems);
        let has_no_labels =
            matches!(self.format, MqttFormat::Collectd | MqttFormat::Value | MqttFormat::FlatJson);
        if has_no_labels && topic.is_some_and(|topic| !topic.has_labels()) {
            let remedy = "use {labels.NAME} in topic, or the format json, jsonBatch or influx";
            self.extra_labels.refuse(remedy, problems);
        }
        if self.trailing_nul && self.format != MqttFormat::Collectd {
            problems.add_at("trailingNul", "is only for the format collectd");
        }
        if self.max_inflight.is_some() && self.qos == 0 {
            problems.add_at("maxInflight", "needs qos 1 or 2");
        }
        if !(ByteSize(256)..=ByteSize::mebibytes(255)).contains(&self.max_packet_size) {
            problems.add_at("maxPacketSize", "must be between 256 bytes and 255Mi");
        }
    }
}

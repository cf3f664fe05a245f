//! Options of the outputs that write to a TCP or UDP socket.

mod graphite;
mod network;
mod transport;

pub use graphite::{Graphite, GraphiteStyle};
pub use network::{Network, SecurityLevel};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
pub use transport::{Protocol, TcpOptions, UdpOptions};

use super::checks::{self, check_names};
use super::{NamingChoice, Output, OutputOptions, QueueOptions, Shaping};
use crate::Problems;

pub(super) const OUTPUTS: &[Output] = &[
    Output::of::<Graphite>(),
    Output::of::<InfluxDbUdp>(),
    Output::of::<Network>(),
    Output::of::<Statsd>(),
    Output::of::<Tsdb>(),
];

/// Sends to OpenTSDB, as collectd's write_tsdb does.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Tsdb {
    /// The server's name or address.
    pub host: String,
    /// Its port.
    #[schemars(range(min = 1))]
    pub port: u16,
    /// Tags for every line, such as `status=production rack=7`.
    #[schemars(length(max = 1024))]
    pub host_tags: String,
    /// Appends the data source's name even if it is the only one.
    pub always_append_ds: bool,
    #[serde(flatten)]
    pub tcp: TcpOptions,
    pub queue: QueueOptions,
}

impl Default for Tsdb {
    fn default() -> Self {
        Self {
            host: "localhost".into(),
            port: 4242,
            host_tags: String::new(),
            always_append_ds: false,
            tcp: TcpOptions::default(),
            queue: QueueOptions::default(),
        }
    }
}

impl OutputOptions for Tsdb {
    const NAME: &'static str = "tsdb";

    fn check(&self, problems: &mut Problems) {
        checks::host("host", &self.host, problems);
        self.tcp.check(problems);
        self.queue.check(problems);
        let tags = &self.host_tags;
        if tags.contains(char::is_control) || tags.split_whitespace().any(|tag| !tag.contains('='))
        {
            problems.add_at("hostTags", "write name=value pairs, separated by blanks");
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Precision {
    Ns,
    Us,
    Ms,
    S,
}

impl Precision {
    pub fn nanos(self) -> u64 {
        1000_u64.pow(self as u32)
    }
}

/// Sends InfluxDB's line protocol over UDP, as collectd's write_influxdb_udp does.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct InfluxDbUdp {
    /// The server's name or address.
    pub host: String,
    /// Its UDP port.
    #[schemars(range(min = 1))]
    pub port: u16,
    /// The unit of timestamps. It must be the `precision` of the server's UDP listener.
    pub precision: Precision,
    /// Sends totals as integer fields; otherwise every field is a float.
    pub integers: bool,
    #[serde(flatten)]
    pub udp: UdpOptions,
    pub queue: QueueOptions,
}

impl Default for InfluxDbUdp {
    fn default() -> Self {
        Self {
            host: "localhost".into(),
            port: 8089,
            precision: Precision::Ms,
            integers: true,
            udp: UdpOptions::default(),
            queue: QueueOptions::default(),
        }
    }
}

impl OutputOptions for InfluxDbUdp {
    const NAME: &'static str = "influxdbUdp";

    fn check(&self, problems: &mut Problems) {
        checks::host("host", &self.host, problems);
        self.queue.check(problems);
    }
}

/// Sends to a statsd server: levels as gauges, and what was added to totals as counters.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Statsd {
    /// The server's name or address.
    pub host: String,
    /// Its port.
    #[schemars(range(min = 1))]
    pub port: u16,
    /// The transport.
    pub protocol: Protocol,
    /// Comes before each name, with a dot. It may hold `{host}`, `{node}` and `{labels.NAME}`.
    #[schemars(length(max = 1024))]
    pub prefix: String,
    #[serde(flatten)]
    pub tcp: TcpOptions,
    #[serde(flatten)]
    pub udp: UdpOptions,
    pub queue: QueueOptions,
    #[serde(flatten, skip_serializing)]
    #[schemars(skip)]
    pub shaping: Shaping,
}

impl Default for Statsd {
    fn default() -> Self {
        let (tcp, udp, queue, shaping) = Default::default();
        let host = "localhost".into();
        let prefix = "{host}".into();
        Self { host, port: 8125, protocol: Protocol::Udp, prefix, tcp, udp, queue, shaping }
    }
}

impl OutputOptions for Statsd {
    const NAME: &'static str = "statsd";
    const NAMING: NamingChoice = NamingChoice::Shh;

    fn check(&self, problems: &mut Problems) {
        checks::host("host", &self.host, problems);
        check_names(&self.prefix, "", &self.shaping, problems);
        self.protocol.check(&self.tcp, &self.udp, problems);
        self.queue.check(problems);
    }
}

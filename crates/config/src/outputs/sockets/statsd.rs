//! statsd lines.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Protocol, TcpOptions, UdpOptions};
use crate::Problems;
use crate::outputs::{NamingChoice, OutputOptions, QueueOptions, Shaping, checks};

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
        Self {
            host: "localhost".into(),
            port: 8125,
            protocol: Protocol::Udp,
            prefix: "{host}".into(),
            tcp: TcpOptions::default(),
            udp: UdpOptions::default(),
            queue: QueueOptions::default(),
            shaping: Shaping::default(),
        }
    }
}

impl OutputOptions for Statsd {
    const NAME: &'static str = "statsd";
    const NAMING: NamingChoice = NamingChoice::Shh;

    fn check(&self, problems: &mut Problems) {
        checks::host("host", &self.host, problems);
        checks::shh_names(&self.prefix, "", &self.shaping, problems);
        self.protocol.check(&self.tcp, &self.udp, problems);
        self.queue.check(problems);
    }
}

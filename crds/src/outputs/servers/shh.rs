//! The outputs of shh.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HttpEndpoint, Protocol, TcpOptions, UdpOptions};
use crate::Problems;
use crate::outputs::push::{QueueOptions, checks};
use crate::outputs::{NamingChoice, OutputOptions, Shaping};

pub(super) fn check_names(prefix: &str, source: &str, shaping: &Shaping, problems: &mut Problems) {
    let templates = [("prefix", prefix), ("source", source)]
        .map(|(field, text)| checks::template(field, text, problems));
    if !templates.iter().flatten().any(|template| template.has_labels()) {
        super::refuse_labels(shaping, "use {labels.NAME} in prefix", problems);
    }
}

/// Prints l2met lines to the agent's standard output, as shh does.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct L2met {
    /// Comes before each name, with a dot. It may hold `{host}`, `{node}` and `{labels.NAME}`.
    #[schemars(length(max = 1024))]
    pub prefix: String,
    /// Each line's `source`, written as `prefix` is; empty for none.
    #[schemars(length(max = 1024))]
    pub source: String,
    /// Prints what was added to a total since its last value, as stdoutl2metder does.
    pub differences: bool,
    pub queue: QueueOptions,
    #[serde(flatten, skip_serializing)]
    #[schemars(skip)]
    pub shaping: Shaping,
}

impl Default for L2met {
    fn default() -> Self {
        let (prefix, queue, shaping) = Default::default();
        Self { prefix, source: "{host}".into(), differences: true, queue, shaping }
    }
}

impl OutputOptions for L2met {
    const NAME: &'static str = "l2met";
    const NAMING: NamingChoice = NamingChoice::Shh;

    fn check(&self, problems: &mut Problems) {
        check_names(&self.prefix, &self.source, &self.shaping, problems);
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

/// Posts Librato's JSON, as shh does. The API token is the `password`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Librato {
    #[serde(flatten)]
    pub endpoint: HttpEndpoint,
    /// Comes before each name, with a dot. It may hold `{host}`, `{node}` and `{labels.NAME}`.
    #[schemars(length(max = 1024))]
    pub prefix: String,
    /// Each value's `source`, written as `prefix` is; empty for none.
    #[schemars(length(max = 1024))]
    pub source: String,
    /// The most samples in one request.
    #[schemars(range(min = 1))]
    pub batch_size: u16,
    /// Rounds times to the nearest multiple of the interval.
    pub round: bool,
    #[serde(flatten, skip_serializing)]
    #[schemars(skip)]
    pub shaping: Shaping,
}

impl Default for Librato {
    fn default() -> Self {
        let (endpoint, prefix, shaping) = Default::default();
        Self { endpoint, prefix, source: "{host}".into(), batch_size: 500, round: true, shaping }
    }
}

impl OutputOptions for Librato {
    const NAME: &'static str = "librato";
    const NAMING: NamingChoice = NamingChoice::Shh;

    fn check(&self, problems: &mut Problems) {
        self.endpoint.check(problems);
        check_names(&self.prefix, &self.source, &self.shaping, problems);
    }
}

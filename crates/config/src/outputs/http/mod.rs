//! Options of the outputs that post over HTTP.

mod endpoint;

pub use endpoint::HttpEndpoint;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use url::Url;

use super::checks::{check_names, refuse_labels};
use super::{NamingChoice, Output, OutputOptions, Shaping};
use crate::Problems;
use crate::fields::{ByteSize, Secret};

pub(super) const OUTPUTS: &[Output] = &[
    Output::of::<Http>(),
    Output::of::<InfluxDb>(),
    Output::of::<Librato>(),
    Output::of::<Otlp>(),
    Output::of::<RemoteWrite>(),
];

/// Sends by Prometheus remote write 1.0, to a `url` such as `http://prometheus:9090/api/v1/write`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct RemoteWrite {
    #[serde(flatten)]
    pub endpoint: HttpEndpoint,
    /// The most samples in one request.
    #[schemars(range(min = 1))]
    pub batch_size: u16,
    /// Tells the receiver when a series has ended.
    pub stale_markers: bool,
}

impl Default for RemoteWrite {
    fn default() -> Self {
        Self { endpoint: HttpEndpoint::default(), batch_size: 2000, stale_markers: true }
    }
}

impl OutputOptions for RemoteWrite {
    const NAME: &'static str = "remoteWrite";
    const NAMING: NamingChoice = NamingChoice::Prometheus;

    fn check(&self, problems: &mut Problems) {
        self.endpoint.check(problems);
    }
}

/// Sends OpenTelemetry metrics over HTTP, to a `url` such as `http://collector:4318/v1/metrics`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Otlp {
    #[serde(flatten)]
    pub endpoint: HttpEndpoint,
    /// The most samples in one request.
    #[schemars(range(min = 1))]
    pub batch_size: u16,
    /// Compresses requests.
    pub gzip: bool,
    #[serde(flatten, skip_serializing)]
    #[schemars(skip)]
    pub shaping: Shaping,
}

impl Default for Otlp {
    fn default() -> Self {
        let (endpoint, shaping) = Default::default();
        Self { endpoint, batch_size: 2000, gzip: true, shaping }
    }
}

impl OutputOptions for Otlp {
    const NAME: &'static str = "otlp";
    const NAMING: NamingChoice = NamingChoice::Prometheus;

    fn check(&self, problems: &mut Problems) {
        self.endpoint.check(problems);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum HttpFormat {
    /// PUTVAL lines.
    Command,
    /// An array of collectd's JSON objects.
    Json,
}

/// Posts values and notifications, as collectd's write_http does.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Http {
    #[serde(flatten)]
    pub endpoint: HttpEndpoint,
    /// How values are written.
    pub format: HttpFormat,
    /// Posts values.
    pub metrics: bool,
    /// Posts notifications, always as JSON.
    pub notifications: bool,
    /// The most bytes in one request; 1Ki to 16Mi.
    pub buffer_size: ByteSize,
    #[serde(flatten, skip_serializing)]
    #[schemars(skip)]
    shaping: Shaping,
}

impl Default for Http {
    fn default() -> Self {
        Self {
            endpoint: HttpEndpoint::default(),
            format: HttpFormat::Command,
            metrics: true,
            notifications: false,
            buffer_size: ByteSize(4096),
            shaping: Shaping::default(),
        }
    }
}

impl OutputOptions for Http {
    const NAME: &'static str = "http";

    fn check(&self, problems: &mut Problems) {
        self.endpoint.check(problems);
        if !self.metrics && !self.notifications {
            problems.add_at("metrics", "nothing would be sent; set metrics or notifications");
        }
        if !(ByteSize(1024)..=ByteSize::mebibytes(16)).contains(&self.buffer_size) {
            problems.add_at("bufferSize", "must be between 1Ki and 16Mi");
        }
        if self.format == HttpFormat::Command {
            refuse_labels(&self.shaping, "use the format json", problems);
        }
    }
}

/// Posts InfluxDB's line protocol, to a `url` such as `http://influxdb:8086/write?db=metrics` or
/// `http://influxdb:8086/api/v2/write?org=mine&bucket=metrics`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct InfluxDb {
    #[serde(flatten)]
    pub endpoint: HttpEndpoint,
    /// An API token of InfluxDB 2 or 3.
    pub token: Option<Secret>,
    /// Sends totals as integer fields, as collectd does. InfluxDB then refuses some values of a
    /// plugin that has both totals and gauges.
    pub integers: bool,
    /// The most samples in one request.
    #[schemars(range(min = 1))]
    pub batch_size: u16,
    /// Compresses requests.
    pub gzip: bool,
}

impl Default for InfluxDb {
    fn default() -> Self {
        let endpoint = HttpEndpoint::default();
        Self { endpoint, token: None, integers: false, batch_size: 5000, gzip: true }
    }
}

impl OutputOptions for InfluxDb {
    const NAME: &'static str = "influxdb";

    fn check(&self, problems: &mut Problems) {
        let endpoint = &self.endpoint;
        endpoint.check(problems);
        if self.token.is_some() && (endpoint.user.is_some() || endpoint.bearer_token.is_some()) {
            problems.add_at("token", "set only one of user, bearerToken and token");
        }
        let Ok(url) = Url::parse(&endpoint.url) else { return };
        if url.query_pairs().any(|(name, unit)| name == "precision" && !unit.starts_with('n')) {
            problems.add_at("url", "timestamps are in nanoseconds; leave out precision");
        }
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

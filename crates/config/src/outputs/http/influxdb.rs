//! InfluxDB's line protocol over HTTP.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use url::Url;

use super::HttpEndpoint;
use crate::Problems;
use crate::fields::Secret;
use crate::outputs::OutputOptions;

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

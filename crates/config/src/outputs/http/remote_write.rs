//! Prometheus remote write.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::HttpEndpoint;
use crate::Problems;
use crate::outputs::{NamingChoice, OutputOptions};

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

//! OpenTelemetry metrics over HTTP.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::HttpEndpoint;
use crate::Problems;
use crate::outputs::{NamingChoice, OutputOptions, Shaping};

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
        Self {
            endpoint: HttpEndpoint::default(),
            batch_size: 2000,
            gzip: true,
            shaping: Shaping::default(),
        }
    }
}

impl OutputOptions for Otlp {
    const NAME: &'static str = "otlp";
    const NAMING: NamingChoice = NamingChoice::Prometheus;

    fn check(&self, problems: &mut Problems) {
        self.endpoint.check(problems);
    }
}

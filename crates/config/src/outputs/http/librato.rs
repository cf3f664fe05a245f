//! Librato's API.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::HttpEndpoint;
use crate::Problems;
use crate::outputs::{NamingChoice, OutputOptions, Shaping, checks};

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
        Self {
            endpoint: HttpEndpoint::default(),
            prefix: String::new(),
            source: "{host}".into(),
            batch_size: 500,
            round: true,
            shaping: Shaping::default(),
        }
    }
}

impl OutputOptions for Librato {
    const NAME: &'static str = "librato";
    const NAMING: NamingChoice = NamingChoice::Shh;

    fn check(&self, problems: &mut Problems) {
        self.endpoint.check(problems);
        checks::shh_names(&self.prefix, &self.source, &self.shaping, problems);
    }
}

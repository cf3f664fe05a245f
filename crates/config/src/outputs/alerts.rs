//! Options of the outputs that send only alerts.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::http::HttpEndpoint;
use super::{Output, OutputOptions};
use crate::Problems;
use crate::fields::Period;

pub(super) const OUTPUTS: &[Output] = &[Output::of::<Alertmanager>()];

/// Sends notifications, and no values, to one Prometheus Alertmanager. /api/v2/alerts is added to
/// a `url` that does not end in it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Alertmanager {
    #[serde(flatten)]
    pub endpoint: HttpEndpoint,
    /// An alert that is not repeated for this long is over; 2s to 24h. A threshold's alert is
    /// repeated four times in this period.
    #[serde(default = "five_minutes")]
    pub resolve_after: Period,
    // Every output has this field; this one has to add the labels itself.
    #[serde(default)]
    #[schemars(skip)]
    pub labels: BTreeMap<String, String>,
}

impl Alertmanager {
    pub fn endpoint_for_alerts(&self) -> HttpEndpoint {
        const PATH: &str = "/api/v2/alerts";
        let url = &self.endpoint.url;
        let (base, query) = url.split_at(url.find('?').unwrap_or(url.len()));
        let base = base.trim_end_matches('/').trim_end_matches(PATH);
        HttpEndpoint { url: format!("{base}{PATH}{query}"), ..self.endpoint.clone() }
    }
}

impl OutputOptions for Alertmanager {
    const NAME: &'static str = "alertmanager";
    const WITHOUT: &'static [&'static str] =
        &["preset", "naming", "include", "exclude", "storeRates"];

    fn check(&self, problems: &mut Problems) {
        self.endpoint.check(problems);
        if !(Period::secs(2)..=Period::secs(86_400)).contains(&self.resolve_after) {
            problems.add_at("resolveAfter", "must be between 2s and 24h");
        }
    }
}

fn five_minutes() -> Period {
    Period::secs(300)
}

//! The output that turns notifications into alerts.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::fields::{Period, Secret, TlsClient};
use crate::outputs::push::QueueOptions;
use crate::outputs::{Output, OutputOptions};

pub const OUTPUTS: &[Output] = &[Output::of::<Alertmanager>()];

/// Sends notifications, and no values, to one Prometheus Alertmanager.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Alertmanager {
    /// Its address without /api/v2/alerts, such as `http://alertmanager.monitoring:9093`.
    #[schemars(pattern(r"^https?://[^\s/?#]+(/[^\s?#]*)?$"), length(max = 2048))]
    pub url: String,
    /// The user name, for basic authentication.
    pub user: Option<String>,
    /// The user's password.
    pub password: Option<Secret>,
    /// A bearer token, in place of a user.
    pub bearer_token: Option<Secret>,
    pub tls: Option<TlsClient>,
    /// An alert that is not repeated for this long is over; 2s to 24h. A threshold's alert is
    /// repeated four times in this period.
    #[serde(default = "five_minutes")]
    pub resolve_after: Period,
    #[serde(default)]
    pub queue: QueueOptions,
    // Every output has this field; this one has to add the labels itself.
    #[serde(default)]
    #[schemars(skip)]
    pub labels: BTreeMap<String, String>,
}

fn five_minutes() -> Period {
    Period::secs(300)
}

impl OutputOptions for Alertmanager {
    const NAME: &'static str = "alertmanager";
    const WITHOUT: &'static [&'static str] = &["naming", "include", "exclude", "storeRates"];

    fn check(&self, problems: &mut Problems) {
        TlsClient::check(&self.tls, problems);
        self.queue.check(problems);
        if self.url.split('/').nth(2).is_some_and(|authority| authority.contains('@')) {
            problems.add_at("url", "a password is not written here; use user and password");
        }
        if self.tls.is_some() && !self.url.starts_with("https:") {
            problems.add_at("tls", "needs a url that starts with https");
        }
        if self.password.is_some() && self.user.is_none() {
            problems.add_at("password", "needs user");
        }
        if self.bearer_token.is_some() && self.user.is_some() {
            problems.add_at("bearerToken", "set this or user, not both");
        }
        if !(Period::secs(2)..=Period::secs(86_400)).contains(&self.resolve_after) {
            problems.add_at("resolveAfter", "must be between 2s and 24h");
        }
    }
}

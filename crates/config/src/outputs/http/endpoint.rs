//! What the outputs that post over HTTP have in common.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use url::Url;

use crate::Problems;
use crate::fields::{Period, Secret, TlsClient};
use crate::outputs::QueueOptions;
use crate::outputs::checks;

/// These describe the body or the connection.
const RESERVED_HEADERS: [&str; 6] = [
    "connection",
    "content-encoding",
    "content-length",
    "content-type",
    "transfer-encoding",
    "x-prometheus-remote-write-version",
];

/// Where to post, and as whom.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct HttpEndpoint {
    /// The whole http or https URL to post to.
    #[schemars(length(max = 4096))]
    pub url: String,
    /// The user for basic authentication.
    pub user: Option<String>,
    /// The user's password.
    pub password: Option<Secret>,
    /// Sent as `Authorization: Bearer`.
    pub bearer_token: Option<Secret>,
    /// Further request headers.
    pub headers: BTreeMap<String, String>,
    /// Further request headers whose values are secret.
    pub secret_headers: BTreeMap<String, Secret>,
    pub tls: Option<TlsClient>,
    /// How long one request may take.
    pub timeout: Period,
    /// Statuses after which values are kept and sent again, beyond those that the protocol names.
    #[schemars(inner(range(min = 400, max = 599)))]
    pub retry_statuses: Vec<u16>,
    pub queue: QueueOptions,
}

impl Default for HttpEndpoint {
    fn default() -> Self {
        Self {
            url: String::new(),
            user: None,
            password: None,
            bearer_token: None,
            headers: BTreeMap::new(),
            secret_headers: BTreeMap::new(),
            tls: None,
            timeout: Period::secs(30),
            retry_statuses: Vec::new(),
            queue: QueueOptions::default(),
        }
    }
}

impl HttpEndpoint {
    pub fn check(&self, problems: &mut Problems) {
        checks::timeout(self.timeout, problems);
        TlsClient::check(&self.tls, problems);
        checks::basic_auth(&self.user, self.password.is_some(), problems);
        self.queue.check(problems);
        if self.user.is_some() && self.bearer_token.is_some() {
            problems.add_at("bearerToken", "set either user or bearerToken");
        }
        // The URL is not quoted, since its query may hold a key.
        match Url::parse(&self.url) {
            _ if self.url.is_empty() => problems.add_at("url", "is required"),
            Ok(url) if !url.username().is_empty() || url.password().is_some() => {
                problems.add_at("url", "may hold no credentials; use user and password")
            }
            Ok(url) if url.scheme() == "http" && self.tls.is_some() => {
                problems.add_at("tls", "needs a url that starts with https://")
            }
            Ok(url) if ["http", "https"].contains(&url.scheme()) => {}
            _ => problems.add_at("url", "must be a URL that starts with http:// or https://"),
        }
        for (name, value) in &self.headers {
            problems.at("headers", |problems| check_header(name, value, problems));
        }
        for name in self.secret_headers.keys() {
            problems.at("secretHeaders", |problems| check_header(name, "", problems));
        }
    }
}

fn check_header(name: &str, value: &str, problems: &mut Problems) {
    let is_token = |c: char| c.is_ascii_alphanumeric() || "!#$%&'*+-.^_`|~".contains(c);
    if name.is_empty() || !name.chars().all(is_token) {
        problems.add_at(name, "is not the name of a header");
    } else if RESERVED_HEADERS.contains(&&*name.to_ascii_lowercase()) {
        problems.add_at(name, "is set by the output itself");
    } else if value.contains(char::is_control) {
        problems.add_at(name, "may hold no control character");
    }
}

//! What every input that asks a web server has.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::checks;
use crate::Problems;
use crate::fields::{Period, Secret, TlsClient};

/// A URL, and how to request it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Request {
    /// An http or https URL. Redirects are followed within its server.
    pub url: String,
    /// For basic authentication.
    pub user: Option<String>,
    /// For basic authentication.
    pub password: Option<Secret>,
    /// Sent as `Authorization: Bearer`.
    pub bearer_token: Option<Secret>,
    /// More headers, each as `Name: value`.
    pub headers: Vec<String>,
    /// For an https URL.
    pub tls: Option<TlsClient>,
    /// How long an answer may take. Without it, the interval, but at least 5s.
    pub timeout: Option<Period>,
}

impl Request {
    /// The name and value of one of `headers`.
    pub fn header(line: &str) -> Option<(&str, &str)> {
        let (name, value) = line.split_once(':')?;
        let in_name = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        (!name.is_empty() && name.chars().all(in_name) && !value.contains(char::is_control))
            .then(|| (name, value.trim()))
    }

    pub(super) fn check(&self, problems: &mut Problems) {
        // The URL is not quoted, since it may hold a password.
        match url::Url::parse(&self.url) {
            _ if self.url.is_empty() => problems.add("the field \"url\" is required"),
            Ok(url) if url.password().is_some() || !url.username().is_empty() => {
                problems.add_at("url", "a secret is not written here; use user and password")
            }
            Ok(url) if url.scheme() == "http" && self.tls.is_some() => {
                problems.add_at("tls", "has no effect with an http URL")
            }
            Ok(url) if matches!(url.scheme(), "http" | "https") => {}
            _ => problems.add_at("url", "write it like http://127.0.0.1:8080/path"),
        }
        if self.user.is_none() && self.password.is_some() {
            problems.add_at("password", "needs a user");
        }
        if self.user.is_some() && self.bearer_token.is_some() {
            problems.add_at("bearerToken", "set either this or user");
        }
        problems.each("headers", &self.headers, |line, problems| {
            if Self::header(line).is_none() {
                problems.add("write it as `Name: value`, on one line");
            }
        });
        TlsClient::check(&self.tls, problems);
        checks::period("timeout", self.timeout, problems);
    }

    /// Whether anything is set that only HTTP has a use for.
    pub(super) fn is_http(&self) -> bool {
        !(self.url.is_empty() && self.headers.is_empty())
            || self.user.is_some()
            || self.password.is_some()
            || self.bearer_token.is_some()
            || self.tls.is_some()
    }
}

//! Checks that several outputs share.

use std::collections::BTreeMap;

use pollard_model::wire::template::Template;
use serde::{Deserialize, Serialize};

use super::Shaping;
use crate::Problems;
use crate::fields::Period;

/// A second look at `labels` and `nodeLabels`, for an output that has a place for them only in
/// some of its formats.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct ExtraLabels {
    labels: BTreeMap<String, String>,
    node_labels: BTreeMap<String, String>,
}

impl ExtraLabels {
    pub(crate) fn refuse(&self, remedy: &str, problems: &mut Problems) {
        refuse_labels(&self.labels, &self.node_labels, remedy, problems);
    }
}

impl Shaping {
    /// For an output that has a place for labels only with some of its options.
    pub(super) fn refuse_labels(&self, remedy: &str, problems: &mut Problems) {
        refuse_labels(&self.labels, &self.node_labels, remedy, problems);
    }
}

fn refuse_labels(
    labels: &BTreeMap<String, String>,
    node_labels: &BTreeMap<String, String>,
    remedy: &str,
    problems: &mut Problems,
) {
    for (field, labels) in [("labels", labels), ("nodeLabels", node_labels)] {
        if !labels.is_empty() {
            problems.add_at(field, format!("this format has no place for labels; {remedy}"));
        }
    }
}

pub(crate) fn template(field: &str, text: &str, problems: &mut Problems) -> Option<Template> {
    text.parse().map_err(|error| problems.add_at(field, error)).ok()
}

pub(crate) fn timeout(timeout: Period, problems: &mut Problems) {
    if !(Period::millis(100)..=Period::secs(3600)).contains(&timeout) {
        problems.add_at("timeout", "must be between 100ms and 1h");
    }
}

/// Catches a URL or `host:port` where a host belongs.
pub(crate) fn host(field: &str, host: &str, problems: &mut Problems) {
    let is_ipv6 = host.trim_matches(['[', ']']).parse::<std::net::Ipv6Addr>().is_ok();
    if host.is_empty() || (!is_ipv6 && host.contains([':', '/', ' ', '@'])) {
        problems.add_at(field, "write only a host name or an address, with no scheme or port");
    }
}

/// The templates of an output that writes shh's names.
pub(super) fn shh_names(prefix: &str, source: &str, shaping: &Shaping, problems: &mut Problems) {
    let templates = [("prefix", prefix), ("source", source)]
        .map(|(field, text)| template(field, text, problems));
    if !templates.iter().flatten().any(|template| template.has_labels()) {
        shaping.refuse_labels("use {labels.NAME} in prefix", problems);
    }
}

/// The user and password of basic authentication.
pub(super) fn basic_auth(user: &Option<String>, has_password: bool, problems: &mut Problems) {
    if has_password && user.is_none() {
        problems.add_at("password", "needs user");
    }
    if user.as_ref().is_some_and(|user| user.contains(':')) {
        problems.add_at("user", "basic authentication allows no colon in it");
    }
}

/// Reports each field that is not at its default.
pub(super) fn refuse_changed<T: Default + Serialize>(
    options: &T,
    why: &str,
    problems: &mut Problems,
) {
    let set = serde_json::json!(options);
    let default = serde_json::json!(T::default());
    for (field, value) in set.as_object().into_iter().flatten() {
        if *value != default[field] {
            problems.add_at(field.as_str(), why);
        }
    }
}

//! Checks that several outputs share.

use std::collections::BTreeMap;

use pollard_model::wire::template::Template;
use serde::{Deserialize, Serialize};

use super::{Shaping, checks};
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
    pub(crate) fn refuse(&self, problems: &mut Problems, remedy: &str) {
        for (field, labels) in [("labels", &self.labels), ("nodeLabels", &self.node_labels)] {
            if !labels.is_empty() {
                problems.add_at(field, format!("this format has no place for labels; {remedy}"));
            }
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

pub(super) fn check_names(prefix: &str, source: &str, shaping: &Shaping, problems: &mut Problems) {
    let templates = [("prefix", prefix), ("source", source)]
        .map(|(field, text)| checks::template(field, text, problems));
    if !templates.iter().flatten().any(|template| template.has_labels()) {
        refuse_labels(shaping, "use {labels.NAME} in prefix", problems);
    }
}

/// For an output that has a place for labels only with some of its options.
pub(super) fn refuse_labels(shaping: &Shaping, remedy: &str, problems: &mut Problems) {
    for (field, labels) in [("labels", &shaping.labels), ("nodeLabels", &shaping.node_labels)] {
        if !labels.is_empty() {
            problems.add_at(field, format!("this format has no place for labels; {remedy}"));
        }
    }
}

pub(super) fn check_login(user: &Option<String>, has_password: bool, problems: &mut Problems) {
    if has_password && user.is_none() {
        problems.add_at("password", "needs user");
    }
    if user.as_ref().is_some_and(|user| user.contains(':')) {
        problems.add_at("user", "basic authentication allows no colon in it");
    }
}

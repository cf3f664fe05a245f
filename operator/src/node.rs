//! The little that we need of a Node.

use k8s_openapi::api::core::v1::Node;
use kube::api::ObjectMeta;
use serde::Deserialize;

/// The taints with which Cluster Autoscaler and Karpenter begin to remove a node.
const LEAVING_TAINTS: [&str; 2] = ["ToBeDeletedByClusterAutoscaler", "karpenter.sh/disrupted"];

/// A Node as it is watched.
#[derive(kube::Resource, Clone, Debug, Default, Deserialize)]
#[resource(inherit = Node)]
#[serde(default)]
pub struct WatchedNode {
    metadata: ObjectMeta,
    spec: Spec,
    status: Status,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Spec {
    unschedulable: bool,
    taints: Vec<Taint>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Taint {
    key: String,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Status {
    conditions: Vec<Condition>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Condition {
    #[serde(rename = "type")]
    kind: String,
    status: String,
}

/// What is kept of a Node.
#[derive(PartialEq)]
pub struct NodeState {
    pub labels: Labels,
    /// Whether it is cordoned, as a drain begins, or about to be removed.
    pub is_leaving: bool,
    /// Whether Kubernetes has found it not Ready.
    pub is_down: bool,
}

/// A node's labels as `key=value` lines: a map for each of thousands of nodes would take several times the memory.
#[derive(PartialEq)]
pub struct Labels(Box<str>);

impl NodeState {
    pub fn of(WatchedNode { metadata, spec, status }: WatchedNode) -> Self {
        let lines = metadata.labels.iter().flatten().map(|(key, value)| format!("{key}={value}\n"));
        let is_tainted = spec.taints.iter().any(|taint| LEAVING_TAINTS.contains(&&*taint.key));
        Self {
            labels: Labels(String::from_iter(lines).into()),
            is_leaving: spec.unschedulable || is_tainted || metadata.deletion_timestamp.is_some(),
            is_down: status.conditions.iter().any(|it| it.kind == "Ready" && it.status != "True"),
        }
    }
}

impl Labels {
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.lines().filter_map(|line| line.split_once('='))
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.iter().find(|(known, _)| *known == key).map(|(_, value)| value)
    }
}

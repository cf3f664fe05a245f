//! The status that all three kinds share.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The condition that says whether the operator took the current generation.
pub const ACCEPTED: &str = "Accepted";
/// The condition that says whether it works on every node that it selects.
pub const READY: &str = "Ready";
/// The condition that is there, and False, while a selector matches no series on any node.
pub const MATCHED: &str = "Matched";
/// The condition that is there, and False, while many nodes would ask one server for the same.
pub const READ_ONCE: &str = "ReadOnce";

/// What became of the resource. The operator writes it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Status {
    /// The generation that this status describes.
    pub observed_generation: i64,
    /// The generation that the nodes are given. It is an older one while the current one is not Accepted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accepted_generation: Option<i64>,
    /// Accepted: the spec is valid and its Secrets exist. Ready: it works on every node that it selects.
    /// Matched and ReadOnce are warnings, and are there only while they are False.
    pub conditions: Vec<Condition>,
    /// How far the accepted generation has come.
    pub nodes: NodeCounts,
    /// The first few nodes on which it does not work, and why.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub failing_nodes: Vec<FailingNode>,
    /// With `runOn: oneNode`, the node that it is given to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub node: Option<String>,
    /// With `pods` or `podAnnotations`, the pods that it follows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pods: Option<PodCounts>,
    /// The first few of them that cannot be read, and why.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub failing_pods: Vec<FailingPod>,
    /// The first few fields that have no effect on some nodes, because a resource of higher priority sets them too.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub overridden: Vec<OverriddenField>,
    /// What the volumes of an rrd output hold together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub volume: Option<VolumeStatus>,
}

/// The history that an output keeps. Each node's share may be off by a tenth.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct VolumeStatus {
    /// The number of RRD files.
    pub files: u64,
    /// Their size.
    pub bytes: u64,
    /// With a claim: the name of the store's StatefulSet and Service, in the operator's namespace.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub store: Option<String>,
}

impl VolumeStatus {
    pub fn add(&mut self, files: u64, bytes: u64) {
        // The API server takes no larger number.
        let sum = |a: u64, b| a.saturating_add(b).min(i64::MAX as u64);
        self.files = sum(self.files, files);
        self.bytes = sum(self.bytes, bytes);
    }
}

impl Status {
    /// The condition of that type.
    pub fn condition(&self, kind: &str) -> Option<&Condition> {
        self.conditions.iter().find(|condition| condition.type_ == kind)
    }

    /// The conditions that tell of something wrong although it may be Ready.
    pub fn warnings(&self) -> impl Iterator<Item = &Condition> {
        [MATCHED, READ_ONCE].into_iter().filter_map(|kind| self.condition(kind))
    }
}

/// Numbers of nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct NodeCounts {
    /// Nodes that have an agent and that nodeSelector matches.
    pub matched: u32,
    /// Matched nodes on which it is in force and works.
    pub applied: u32,
    /// Matched nodes on which it does not work. The rest have not answered yet.
    pub failing: u32,
}

/// A node on which the resource does not work.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct FailingNode {
    /// The node's name.
    pub node: String,
    /// What goes wrong there.
    pub message: String,
}

/// Numbers of pods.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct PodCounts {
    /// Running pods that it selects, on nodes whose agent is Ready.
    pub matched: u32,
    /// Those of them that cannot be read.
    pub failing: u32,
}

/// A pod that cannot be read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct FailingPod {
    /// `namespace/name`
    pub pod: String,
    /// Its node.
    pub node: String,
    /// Which input fails, and why.
    pub message: String,
}

/// A field that another resource overrides.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct OverriddenField {
    /// The field's path in the spec.
    pub field: String,
    /// The resource whose value is in force.
    pub by: String,
    /// On how many nodes.
    pub nodes: u32,
}

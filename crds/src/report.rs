//! What an agent tells the operator: one small object per pod, written only when it changes.

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Revision;

/// What one agent runs and what fails there. The agent writes it; it has its pod's name and goes with that pod.
#[derive(CustomResource, Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(group = "pollard.dev", version = "v1alpha1", kind = "AgentReport", namespaced)]
#[kube(doc = "The state of one Pollard agent. `pollardctl status` sums these up.")]
#[kube(printcolumn = r#"{"name": "Node", "type": "string", "jsonPath": ".spec.node"}"#)]
#[kube(printcolumn = r#"{"name": "Version", "type": "string", "jsonPath": ".spec.version"}"#)]
#[kube(
    printcolumn = r#"{"name": "Problem", "type": "string", "jsonPath": ".spec.problems[0].message"}"#
)]
#[serde(default)]
pub struct Report {
    /// The agent's node.
    pub node: String,
    /// The agent's version.
    pub version: String,
    /// The revisions in force whose inputs and outputs all work, in ascending order.
    /// The operator gives each version of each resource a revision.
    pub applied: Vec<Revision>,
    /// What does not work.
    pub problems: Vec<Fault>,
    /// The RRD volumes on this node.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub volumes: Vec<VolumeReport>,
}

/// What a volume holds. It is reported again when that has changed by a tenth.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct VolumeReport {
    /// The revision that asks for it.
    pub revision: Revision,
    /// The number of RRD files.
    pub files: u64,
    /// Their size.
    pub bytes: u64,
}

/// Something that does not work on a node.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Fault {
    /// The revisions that ask for it. None if it comes from the chart's defaults.
    pub revisions: Vec<Revision>,
    /// What fails, and why.
    pub message: String,
}

impl Fault {
    /// Messages quote peers and files, and the operator holds every node's.
    const LONGEST_MESSAGE: usize = 300;

    /// A fault, with its message cut to length.
    pub fn new(revisions: Vec<Revision>, message: &str) -> Self {
        let message = pollard_config::redact::mask(message);
        Self { revisions, message: shorten(&message, Self::LONGEST_MESSAGE) }
    }
}

/// At most `limit` bytes of the text, ending in "..." if some are missing.
pub fn shorten(text: &str, limit: usize) -> String {
    if text.len() <= limit {
        return text.to_owned();
    }
    format!("{}...", &text[..text.floor_char_boundary(limit.saturating_sub(3))])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_message_is_cut_between_characters() {
        assert_eq!(shorten("ééééé", 8), "éé...");
        assert_eq!(shorten("éééé", 8), "éééé");
    }
}

//! What an agent tells the operator: one small object per pod, written only when it changes.

use std::collections::BTreeSet;

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Revision;

/// The operator holds every node's report, so all of it is bounded, in the schema too.
const MAX_NAME: usize = 253;
const MAX_MESSAGE: usize = 300;
/// More than a bundle can hold.
const MAX_RESOURCES: usize = 10_000;
const MAX_PROBLEMS: usize = 20;
/// A rule for one workload matches nothing on most nodes, so there are many of these.
const MAX_UNMATCHED: usize = 250;
const MAX_POD_RESOURCES: usize = 250;
const MAX_POD_FAULTS: usize = 3;
/// The largest number that every JSON reader keeps exact.
const MAX_AMOUNT: u64 = (1 << 53) - 1;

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
    #[schemars(length(max = MAX_NAME))]
    pub node: String,
    /// The agent's version.
    #[schemars(length(max = MAX_NAME))]
    pub version: String,
    /// The revisions in force whose inputs and outputs all work, in ascending order.
    /// The operator gives each version of each resource a revision.
    #[schemars(length(max = MAX_RESOURCES), inner(range(max = u32::MAX)))]
    pub applied: Vec<Revision>,
    /// What does not work.
    #[schemars(length(max = MAX_PROBLEMS))]
    pub problems: Vec<Fault>,
    /// The RRD volumes on this node.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = MAX_RESOURCES))]
    pub volumes: Vec<VolumeReport>,
    /// The pods that resources follow on this node. A resource that has none here is left out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = MAX_POD_RESOURCES))]
    pub pods: Vec<PodsReport>,
    /// The selectors that have matched no series.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = MAX_UNMATCHED))]
    pub unmatched: Vec<UnmatchedReport>,
}

impl Report {
    /// With `applied` in order, and its lists and texts cut to what the schema allows.
    pub fn within_limits(mut self) -> Self {
        let cut = |text: &mut String, limit| *text = shorten(text, limit);
        cut(&mut self.node, MAX_NAME);
        cut(&mut self.version, MAX_NAME);
        self.applied.sort_unstable();
        self.applied.truncate(MAX_RESOURCES);
        self.volumes.truncate(MAX_RESOURCES);
        if self.problems.len() > MAX_PROBLEMS {
            let rest = self.problems.split_off(MAX_PROBLEMS - 1);
            self.problems.push(Fault::standing_for(&rest));
        }
        self.problems.iter_mut().for_each(|fault| cut(&mut fault.message, MAX_MESSAGE));
        self.pods.truncate(MAX_POD_RESOURCES);
        for pods in &mut self.pods {
            pods.faults.truncate(MAX_POD_FAULTS);
            pods.faults.iter_mut().for_each(|fault| cut(&mut fault.message, MAX_MESSAGE));
        }
        self.unmatched.truncate(MAX_UNMATCHED);
        for (index, UnmatchedReport { message, .. }) in self.unmatched.iter_mut().enumerate() {
            *message =
                if index < MAX_PROBLEMS { shorten(message, MAX_MESSAGE) } else { String::new() };
        }
        self
    }
}

/// The pods that one resource follows on a node.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct PodsReport {
    /// The revision that selects them.
    #[schemars(range(max = u32::MAX))]
    pub revision: Revision,
    /// Their number.
    #[schemars(range(max = u32::MAX))]
    pub matched: u32,
    /// The number of those that cannot be read.
    #[schemars(range(max = u32::MAX))]
    pub failing: u32,
    /// The first few of these.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = MAX_POD_FAULTS))]
    pub faults: Vec<PodFault>,
}

/// A pod that cannot be read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct PodFault {
    /// `namespace/name`
    #[schemars(length(max = 64 + MAX_NAME))]
    pub pod: String,
    /// Which input fails, and why.
    #[schemars(length(max = MAX_MESSAGE))]
    pub message: String,
}

/// A selector that has matched no series on a node.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct UnmatchedReport {
    /// The revision that has it.
    #[schemars(range(max = u32::MAX))]
    pub revision: Revision,
    /// Its path in the resource.
    #[schemars(length(max = MAX_NAME))]
    pub field: String,
    /// What it says, and the cause if that is known. Only the first few have this.
    #[serde(skip_serializing_if = "String::is_empty")]
    #[schemars(length(max = MAX_MESSAGE))]
    pub message: String,
}

/// What a volume holds. It is reported again when that has changed by a tenth.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct VolumeReport {
    /// The revision that asks for it.
    #[schemars(range(max = u32::MAX))]
    pub revision: Revision,
    /// The number of RRD files.
    #[schemars(range(max = MAX_AMOUNT))]
    pub files: u64,
    /// Their size.
    #[schemars(range(max = MAX_AMOUNT))]
    pub bytes: u64,
}

/// Something that does not work on a node.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Fault {
    /// The revisions that ask for it. None if it comes from the chart's defaults.
    #[schemars(length(max = MAX_RESOURCES), inner(range(max = u32::MAX)))]
    pub revisions: Vec<Revision>,
    /// What fails, and why.
    #[schemars(length(max = MAX_MESSAGE))]
    pub message: String,
}

impl Fault {
    /// A fault, with its message cut to length.
    pub fn new(revisions: Vec<Revision>, message: &str) -> Self {
        let message = pollard_config::redact::mask(message);
        Self { revisions, message: shorten(&message, MAX_MESSAGE) }
    }

    /// One for all that do not fit in a report, whose resources would otherwise seem unanswered.
    fn standing_for(faults: &[Self]) -> Self {
        let revisions = BTreeSet::from_iter(faults.iter().flat_map(|it| &it.revisions).copied());
        Self {
            revisions: revisions.into_iter().take(MAX_RESOURCES).collect(),
            message: "more fails here than a report can name; the agent's log has the reasons"
                .into(),
        }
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

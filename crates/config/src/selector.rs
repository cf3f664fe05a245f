//! Which nodes a resource applies to: a Kubernetes label selector.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;

/// A node's labels, by their keys.
pub type NodeLabels = BTreeMap<String, String>;

/// A Kubernetes label selector for nodes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct NodeSelector {
    /// Labels that a node must have, with these values.
    pub match_labels: NodeLabels,
    /// Requirements that a node's labels must all meet.
    pub match_expressions: Vec<Requirement>,
}

/// A condition on one label.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Requirement {
    /// The label's name.
    pub key: String,
    /// How the label relates to `values`.
    pub operator: Operator,
    /// Needed for In and NotIn, and not allowed otherwise.
    #[serde(default)]
    pub values: Vec<String>,
}

/// How a label is compared with the values.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub enum Operator {
    In,
    NotIn,
    Exists,
    DoesNotExist,
}

impl NodeSelector {
    pub fn matches(&self, labels: &NodeLabels) -> bool {
        let meets = |Requirement { key, operator, values }: &Requirement| match operator {
            Operator::In => labels.get(key).is_some_and(|value| values.contains(value)),
            Operator::NotIn => labels.get(key).is_none_or(|value| !values.contains(value)),
            Operator::Exists => labels.contains_key(key),
            Operator::DoesNotExist => !labels.contains_key(key),
        };
        self.match_labels.iter().all(|(key, value)| labels.get(key) == Some(value))
            && self.match_expressions.iter().all(meets)
    }

    pub(crate) fn check(&self, problems: &mut Problems) {
        problems.each("matchExpressions", &self.match_expressions, |requirement, problems| {
            if matches!(requirement.operator, Operator::In | Operator::NotIn)
                == requirement.values.is_empty()
            {
                problems.add_at(
                    "values",
                    "In and NotIn need values; Exists and DoesNotExist take none",
                );
            }
        });
    }
}

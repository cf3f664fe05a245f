//! A Kubernetes label selector, for nodes and for pods.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;

/// A node's labels, by their keys.
pub type NodeLabels = BTreeMap<String, String>;

/// A Kubernetes label selector.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct NodeSelector {
    /// Labels that must be there, with these values.
    pub match_labels: NodeLabels,
    /// Requirements that the labels must all meet.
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
        self.matches_by(|key| labels.get(key).map(String::as_str))
    }

    /// `label` gives the value of a key.
    pub fn matches_by<'a>(&self, label: impl Fn(&str) -> Option<&'a str>) -> bool {
        let meets = |Requirement { key, operator, values }: &Requirement| {
            let is_listed = |found: &str| values.iter().any(|value| value == found);
            match operator {
                Operator::In => label(key).is_some_and(is_listed),
                Operator::NotIn => !label(key).is_some_and(is_listed),
                Operator::Exists => label(key).is_some(),
                Operator::DoesNotExist => label(key).is_none(),
            }
        };
        self.match_labels.iter().all(|(key, value)| label(key) == Some(value))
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

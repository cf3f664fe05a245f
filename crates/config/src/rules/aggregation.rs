//! Series that sum up others.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Selector, placeholders};
use crate::Problems;
use crate::fields::Match;

/// Sums up the selected series once an interval. The fields that select are exact texts or /regex/.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Aggregation {
    #[serde(flatten)]
    pub selector: Selector,
    /// Makes a result for each value of these fields.
    #[serde(default)]
    pub group_by: Vec<Grouping>,
    /// Makes a result for each value of these labels, such as namespace. The results keep them.
    #[serde(default)]
    pub group_by_labels: Vec<String>,
    /// The results' host. Without it, the selected or grouped host, or else `global`.
    #[schemars(length(min = 1))]
    pub set_host: Option<String>,
    /// The results' plugin. Without it, `aggregation`.
    #[schemars(length(min = 1))]
    pub set_plugin: Option<String>,
    /// The results' plugin instance, with %{aggregation} for the function.
    pub set_plugin_instance: Option<String>,
    /// The results' type instance, or for a Prometheus metric their name.
    pub set_type_instance: Option<String>,
    /// The number of series, called `num`.
    #[serde(default)]
    pub calculate_num: bool,
    /// The sum, called `sum`.
    #[serde(default)]
    pub calculate_sum: bool,
    /// The mean, called `average`.
    #[serde(default)]
    pub calculate_average: bool,
    /// The smallest value, called `min`.
    #[serde(default)]
    pub calculate_minimum: bool,
    /// The largest value, called `max`.
    #[serde(default)]
    pub calculate_maximum: bool,
    /// The standard deviation, called `stddev`.
    #[serde(default)]
    pub calculate_stddev: bool,
}

/// A field of the identifier to group by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Grouping {
    Host,
    Plugin,
    PluginInstance,
    TypeInstance,
}

/// What an aggregation calculates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Num,
    Sum,
    Average,
    Minimum,
    Maximum,
    Stddev,
}

impl Function {
    /// As it appears in a result's identifier.
    pub fn name(self) -> &'static str {
        match self {
            Self::Num => "num",
            Self::Sum => "sum",
            Self::Average => "average",
            Self::Minimum => "min",
            Self::Maximum => "max",
            Self::Stddev => "stddev",
        }
    }
}

impl Aggregation {
    pub fn functions(&self) -> impl Iterator<Item = Function> {
        [
            (self.calculate_num, Function::Num),
            (self.calculate_sum, Function::Sum),
            (self.calculate_average, Function::Average),
            (self.calculate_minimum, Function::Minimum),
            (self.calculate_maximum, Function::Maximum),
            (self.calculate_stddev, Function::Stddev),
        ]
        .into_iter()
        .filter_map(|(wanted, function)| wanted.then_some(function))
    }

    pub(super) fn check(&self, problems: &mut Problems) {
        match (&self.selector.type_name, &self.selector.name) {
            (Some(Match::Regex(_)), _) => {
                problems.add_at("type", "must be one type, since different types cannot be added");
            }
            (None, None) => problems.add("set type, or name for a Prometheus metric"),
            (None, Some(Match::Regex(_))) => {
                problems
                    .add_at("name", "must be one name, since different metrics cannot be added");
            }
            _ => {}
        }
        let texts = [
            ("setHost", &self.set_host),
            ("setPlugin", &self.set_plugin),
            ("setPluginInstance", &self.set_plugin_instance),
            ("setTypeInstance", &self.set_type_instance),
        ];
        for (field, text) in texts {
            let text = text.as_deref().unwrap_or_default();
            placeholders::check(field, text, &["aggregation"], problems);
        }
        // A page shows no plugin instance, so a Prometheus metric's name must tell them apart.
        let (field, text) = texts[if self.selector.name.is_some() { 3 } else { 2 }];
        let tells_functions_apart =
            text.as_ref().is_none_or(|text| text.contains("%{aggregation}"));
        match self.functions().count() {
            0 => problems.add("nothing is calculated; set a field such as calculateSum"),
            2.. if !tells_functions_apart => problems.add_at(
                field,
                "needs %{aggregation}, or the results of the functions would share one name",
            ),
            _ => {}
        }
    }
}

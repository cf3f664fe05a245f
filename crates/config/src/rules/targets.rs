//! What a rule does with a value.

use std::collections::BTreeMap;

use pollard_model::Severity;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{NoOptions, placeholders};
use crate::Problems;
use crate::fields::Regex;

/// An action. Set exactly one.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Target {
    /// Hands the value on, and goes on. With no options it goes everywhere.
    Write(Write),
    /// Ends the value's way.
    Stop(NoOptions),
    /// Leaves this chain.
    Return(NoOptions),
    /// Runs another chain, and goes on.
    Jump(Jump),
    /// Sets fields and labels.
    Set(Set),
    /// Replaces parts of fields and labels, one entry after the other.
    Replace(Vec<Replacement>),
    /// Multiplies the value, then adds to it. Of a running total, the rate is changed.
    Scale(Scale),
    /// Makes a notification.
    Notification(Notify),
}

/// Where a value is handed to.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("nullable" = true))]
pub struct Write {
    /// Names of OutputConfigs.
    pub outputs: Vec<String>,
    /// Hands it to the thresholds.
    pub thresholds: bool,
    /// Hands it to the aggregations.
    pub aggregations: bool,
}

impl Write {
    pub fn goes_everywhere(&self) -> bool {
        self.outputs.is_empty() && !self.thresholds && !self.aggregations
    }
}

/// The chain to run.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Jump {
    /// A chain of this or another RuleConfig.
    pub chain: String,
}

/// A text may hold %{host}, %{plugin}, %{plugin_instance}, %{type}, %{type_instance}, %{name} and
/// %{label:NAME}.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Set {
    /// The new host.
    #[schemars(length(min = 1))]
    pub host: Option<String>,
    /// The new plugin.
    #[schemars(length(min = 1))]
    pub plugin: Option<String>,
    /// The new plugin instance.
    pub plugin_instance: Option<String>,
    /// The new type instance, in collectd's naming.
    pub type_instance: Option<String>,
    /// The new name, in Prometheus's and shh's naming.
    #[schemars(length(min = 1))]
    pub name: Option<String>,
    /// Labels to add or change.
    pub labels: BTreeMap<String, String>,
    /// Labels to remove.
    pub delete_labels: Vec<String>,
}

/// A field of a series' identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Field {
    Host,
    Plugin,
    PluginInstance,
    TypeInstance,
    Name,
}

/// One replacement in a field or a label.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Replacement {
    /// The field to change. Set this or `label`.
    pub field: Option<Field>,
    /// The label to change.
    pub label: Option<String>,
    /// Its first match is replaced.
    pub regex: Regex,
    /// The replacement. `${1}` is the first group, and `$$` a dollar sign.
    pub with: Option<String>,
    /// Removes the label if the expression matches, in place of `with`.
    #[serde(default)]
    pub delete: bool,
}

/// A factor and an offset for the value.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Scale {
    /// What to multiply by.
    pub factor: Option<f64>,
    /// What to add.
    pub offset: Option<f64>,
    /// The data sources to change. Without it, all.
    pub data_sources: Vec<String>,
}

/// The notification to make.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Notify {
    /// May hold the placeholders of `set`, and %{ds:NAME} for a data source's value or rate.
    #[schemars(length(min = 1, max = 1024))]
    pub message: String,
    /// The notification's severity.
    #[serde(default)]
    pub severity: SeverityChoice,
}

/// The severity of a notification.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum SeverityChoice {
    Failure,
    #[default]
    Warning,
    Okay,
}

impl From<SeverityChoice> for Severity {
    fn from(choice: SeverityChoice) -> Self {
        match choice {
            SeverityChoice::Failure => Self::Failure,
            SeverityChoice::Warning => Self::Warning,
            SeverityChoice::Okay => Self::Okay,
        }
    }
}

impl Target {
    pub(super) fn check(&self, problems: &mut Problems) {
        match self {
            Self::Set(set) => problems.at("set", |problems| set.check(problems)),
            Self::Replace(entries) if entries.is_empty() => {
                problems.add_at("replace", "name something to replace");
            }
            Self::Replace(entries) => problems.each("replace", entries, Replacement::check),
            Self::Scale(Scale { factor: None, offset: None, .. }) => {
                problems.add_at("scale", "set factor, offset or both");
            }
            Self::Notification(notify) => problems.at("notification", |problems| {
                placeholders::check("message", &notify.message, &["ds:"], problems);
            }),
            _ => {}
        }
    }
}

impl Set {
    pub(super) fn check(&self, problems: &mut Problems) {
        if *self == Self::default() {
            problems.add("name a field or label to set");
        }
        if self.labels.contains_key("") {
            problems.add_at("labels", "a label needs a name");
        }
        let fields = [
            ("host", &self.host),
            ("plugin", &self.plugin),
            ("pluginInstance", &self.plugin_instance),
            ("typeInstance", &self.type_instance),
            ("name", &self.name),
        ];
        for (field, text) in fields {
            placeholders::check(field, text.as_deref().unwrap_or_default(), &[], problems);
        }
        problems.at("labels", |problems| {
            for (name, text) in &self.labels {
                placeholders::check(name, text, &[], problems);
            }
        });
    }
}

impl Replacement {
    fn check(&self, problems: &mut Problems) {
        if self.field.is_some() == self.label.is_some() {
            problems.add("set exactly one of field, label");
        } else if self.with.is_some() == self.delete {
            problems.add("set exactly one of with, delete");
        } else if self.delete && self.field.is_some() {
            problems.add_at("delete", "only a label can be deleted");
        }
    }
}

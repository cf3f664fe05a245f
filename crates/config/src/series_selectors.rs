//! Every place in a node's configuration that selects series, so that one which matches none can
//! be reported.

use serde::Deserialize;
use serde_json::{Value, json};

use crate::fields::Match;
use crate::outputs::Shaping;
use crate::rule_set::RuleSet;
use crate::rules::{RuleMatch, Selector};
use crate::{Kind, NodeOutput, NodePlugin, Problems, schema};

/// The most bytes of a selector that a message quotes.
const MAX_QUOTED: usize = 120;

/// Where a selector is written, and what it says.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SelectorPlace {
    pub kind: Kind,
    pub resource: String,
    /// Such as `spec.thresholds[0]`.
    pub field: String,
    pub text: String,
}

/// How a RuleConfig selects series.
#[derive(Clone, Debug)]
pub enum RuleSelector {
    /// Of `drop`, `keep` or `rename`.
    Filter(Box<Selector>),
    /// Of a threshold or an aggregation, which reads one naming of what is written.
    Reader {
        selector: Box<Selector>,
        /// What a series must have, for a threshold that checks only this.
        data_source: Option<String>,
    },
    /// Of a rule in a chain.
    Matches(Vec<RuleMatch>),
}

impl SelectorPlace {
    fn new(kind: Kind, resource: &str, field: String, selector: &Value) -> Self {
        let mut text = in_flow_style(selector).replace(char::is_control, " ");
        if text.len() > MAX_QUOTED {
            text.replace_range(text.floor_char_boundary(MAX_QUOTED).., "...");
        }
        Self { kind, resource: resource.to_owned(), field, text }
    }
}

/// As a user would write it in YAML, without the fields that are not set.
fn in_flow_style(value: &Value) -> String {
    let is_set = |value: &Value| ![Value::Null, json!(false), json!([]), json!({})].contains(value);
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => {
            format!("[{}]", Vec::from_iter(items.iter().map(in_flow_style)).join(", "))
        }
        Value::Object(fields) => {
            let fields = fields.iter().filter(|(_, value)| is_set(value));
            let fields = fields.map(|(name, value)| format!("{name}: {}", in_flow_style(value)));
            format!("{{{}}}", Vec::from_iter(fields).join(", "))
        }
        other => other.to_string(),
    }
}

/// The selectors of all RuleConfigs.
pub fn of_rules(set: &RuleSet) -> Vec<(SelectorPlace, RuleSelector)> {
    let mut found = Vec::new();
    for (name, spec) in set.named_specs() {
        let place =
            |field, written: Value| SelectorPlace::new(Kind::RuleConfig, name, field, &written);
        let filters: [(_, Vec<&Selector>); 3] = [
            ("drop", spec.drop.iter().collect()),
            ("keep", spec.keep.iter().collect()),
            ("rename", spec.rename.iter().map(|it| &it.from).collect()),
        ];
        for (list, selectors) in filters {
            for (index, selector) in selectors.into_iter().enumerate() {
                let place = place(format!("spec.{list}[{index}]"), json!(selector));
                found.push((place, RuleSelector::Filter(selector.clone().into())));
            }
        }
        let thresholds = spec.thresholds.iter().map(|it| (&it.selector, it.data_source.clone()));
        let aggregations = spec.aggregations.iter().map(|it| (&it.selector, None));
        let readers: [(_, Vec<_>); 2] =
            [("thresholds", thresholds.collect()), ("aggregations", aggregations.collect())];
        for (list, selectors) in readers {
            for (index, (selector, data_source)) in selectors.into_iter().enumerate() {
                let mut written = json!(selector);
                written["dataSource"] = json!(data_source);
                let place = place(format!("spec.{list}[{index}]"), written);
                let selector = selector.clone().into();
                found.push((place, RuleSelector::Reader { selector, data_source }));
            }
        }
        for (chain_index, chain) in spec.chains.iter().enumerate() {
            for (index, rule) in chain.rules.iter().enumerate() {
                if rule.matches.iter().any(|test| matches!(test, RuleMatch::Regex(_))) {
                    let field = format!("spec.chains[{chain_index}].rules[{index}]");
                    let place = place(field, json!(rule.matches));
                    found.push((place, RuleSelector::Matches(rule.matches.clone())));
                }
            }
        }
    }
    found
}

/// The entries of an output's `include`, and then of its `exclude`.
pub fn of_output(output: &NodeOutput) -> Vec<(SelectorPlace, Match)> {
    let Shaping { include, exclude, .. } =
        Shaping::deserialize(&output.options).unwrap_or_default();
    let mut found = Vec::new();
    for (list, entries) in [("include", include), ("exclude", exclude)] {
        for (index, entry) in entries.into_iter().enumerate() {
            let field = format!("spec.{}.{list}[{index}]", output.kind);
            let place = SelectorPlace::new(Kind::OutputConfig, &output.name, field, &json!(entry));
            found.push((place, entry));
        }
    }
    found
}

/// An input's lists of names, such as `df`'s `mountPoints`, as one selector for each resource that
/// names the input.
pub fn of_input(input: &NodePlugin) -> Vec<SelectorPlace> {
    let mut entries = Vec::new();
    let plugin = crate::plugins::Plugin::named(input.name).filter(|_| !input.resources.is_empty());
    if let Some(plugin) = plugin {
        let mut note = |entry: &mut Value, _: &mut Problems| entries.push(entry.take());
        let options = &mut input.options.clone();
        // These select pods and their labels, not series.
        if let Some(Value::Object(pods)) = options.get_mut("podAnnotations") {
            pods.retain(|field, _| !["namespaces", "labels"].contains(&field.as_str()));
        }
        let schema = plugin.options_schema();
        schema::for_each_of_format("match", &schema, options, &mut Problems::default(), &mut note);
    }
    let field = format!("spec.plugins.{}", input.name);
    let place = |resource: &String| {
        SelectorPlace::new(Kind::PluginConfig, resource, field.clone(), &json!(entries))
    };
    input.resources.iter().filter(|_| !entries.is_empty()).map(place).collect()
}

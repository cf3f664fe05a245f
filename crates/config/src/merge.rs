//! From all resources to the configuration of one node.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::fields::Period;
use crate::outputs::{Output, Preset};
use crate::plugins::presets::{Essentials, Workloads};
use crate::plugins::{Globals, Plugin, PluginOptions, Running};
use crate::{Kind, NodeLabels, Resource};

/// What one agent runs. It holds secrets, and so has no `Debug`.
#[derive(Clone, PartialEq)]
pub struct NodeConfig {
    /// Set by the source of the configuration, to recognise it in the agent's status.
    pub revision: String,
    pub globals: Globals,
    pub plugins: Vec<NodePlugin>,
    /// Lowest priority first.
    pub outputs: Vec<NodeOutput>,
    /// Lowest priority first.
    pub rules: Vec<Resource>,
    pub overrides: Vec<Override>,
}

/// An input that runs on the node, with its merged options.
#[derive(Clone, PartialEq)]
pub struct NodePlugin {
    pub name: &'static str,
    pub interval: Duration,
    pub options: Value,
    /// The PluginConfigs that name it.
    pub resources: Vec<String>,
    /// `None` for an input of the merged configuration.
    pub standalone: Option<Standalone>,
}

/// A PluginConfig that is not merged with others.
#[derive(Clone, PartialEq)]
pub struct Standalone {
    pub resource: String,
    /// Its own, with the node's types before its own.
    pub globals: Globals,
    /// Its field `pods`. Without one, it has `runOn: oneNode`.
    pub pods: Option<Value>,
}

impl NodePlugin {
    /// What the log and the agent's metrics call it: `redis`, or `redis/caches` if it stands alone.
    pub fn label(&self) -> String {
        match &self.standalone {
            Some(standalone) => format!("{}/{}", self.name, standalone.resource),
            None => self.name.to_owned(),
        }
    }
}

/// An output that runs on the node, with its options.
#[derive(Clone, PartialEq)]
pub struct NodeOutput {
    /// The OutputConfig's name.
    pub name: String,
    pub kind: &'static str,
    /// With the defaults of `naming` and `storeRates`, and the node's labels among `labels`.
    pub options: Value,
}

impl NodeOutput {
    pub fn preset(&self) -> Preset {
        Preset::deserialize(&self.options["preset"]).unwrap_or_default()
    }

    /// What its options allow, but is hardly meant.
    pub fn warning(&self) -> Option<String> {
        let Self { name, kind, options } = self;
        let output = Output::all().find(|output| output.name == *kind)?;
        Some(format!("OutputConfig/{name}: spec.{kind}.{}", (output.warning)(options)?))
    }
}

/// A field of one PluginConfig that another gives a different value.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Override {
    pub resource: String,
    pub field: String,
    pub winner: String,
}

impl NodeConfig {
    pub fn merge<'a>(
        resources: impl IntoIterator<Item = &'a Resource>,
        labels: &NodeLabels,
    ) -> Self {
        let mut selected: Vec<_> = resources
            .into_iter()
            .map(|resource| (resource.placement(), resource))
            .filter(|(placement, _)| {
                placement.node_selector.as_ref().is_none_or(|selector| selector.matches(labels))
            })
            .collect();
        selected.sort_by_key(|(placement, resource)| (placement.priority, &resource.name));
        let of_kind = |kind| {
            selected
                .iter()
                .map(|(_, resource)| *resource)
                .filter(move |resource| resource.kind == kind)
        };

        let (standalone, shared): (Vec<_>, Vec<_>) =
            of_kind(Kind::PluginConfig).partition(|resource| resource.stands_alone());
        let mut layers = Layers::default();
        let mut merged = json!({});
        for resource in &shared {
            layers.lay(&mut merged, &expanded(&resource.spec), "spec", &resource.name);
        }
        let globals = Globals::deserialize(&merged).unwrap_or_default();
        let mut plugins = enabled_plugins(&merged, &globals, &shared);
        plugins.extend(standalone.into_iter().flat_map(|it| standalone_plugins(it, &globals)));
        let outputs =
            Vec::from_iter(of_kind(Kind::OutputConfig).filter_map(|it| node_output(it, labels)));
        plugins.extend(preset_plugins(&outputs, &globals));
        Self {
            revision: String::new(),
            plugins,
            globals,
            outputs,
            rules: of_kind(Kind::RuleConfig).cloned().collect(),
            overrides: layers.overrides,
        }
    }
}

/// `spec` is what the `resources` come to.
fn enabled_plugins(spec: &Value, globals: &Globals, resources: &[&Resource]) -> Vec<NodePlugin> {
    let use_defaults = resources.iter().all(|resource| resource.spec.get("plugins").is_none());
    let enabled = |plugin: &Plugin| {
        let options = spec["plugins"].get(plugin.name).cloned().unwrap_or(json!({}));
        let running = Running::deserialize(&options).unwrap_or_default();
        let naming_it =
            resources.iter().filter(|resource| resource.spec["plugins"].get(plugin.name).is_some());
        running.enabled.unwrap_or(use_defaults && plugin.default).then(|| NodePlugin {
            name: plugin.name,
            interval: running.interval.unwrap_or(globals.interval).0,
            options,
            resources: naming_it.map(|resource| resource.name.clone()).collect(),
            standalone: None,
        })
    };
    Plugin::all().filter_map(enabled).collect()
}

fn preset_plugins(outputs: &[NodeOutput], globals: &Globals) -> Vec<NodePlugin> {
    let is_used = |preset| outputs.iter().any(|output| output.preset() == preset);
    let names: &[_] = if is_used(Preset::Pods) {
        &[Essentials::NAME, Workloads::NAME]
    } else if is_used(Preset::Essentials) {
        &[Essentials::NAME]
    } else {
        &[]
    };
    let plugin = |name| NodePlugin {
        name,
        interval: globals.interval.0,
        options: json!({}),
        resources: Vec::new(),
        standalone: None,
    };
    names.iter().copied().map(plugin).collect()
}

fn standalone_plugins(resource: &Resource, node: &Globals) -> Vec<NodePlugin> {
    let spec = expanded(&resource.spec);
    let mut globals = Globals::deserialize(&spec).unwrap_or_default();
    globals.types = node.types.clone().into_iter().chain(globals.types).collect();
    globals.types_dbs.splice(..0, node.types_dbs.iter().cloned());
    let pods = spec.get("pods").cloned();
    if pods.is_none() {
        globals.hostname.get_or_insert_with(|| resource.name.clone());
    } else {
        globals.hostname = globals.hostname.or_else(|| node.hostname.clone());
        // A new pod's server is often not up at the first reading, which must not put off the next.
        if spec.get("maxReadInterval").is_none() {
            globals.max_read_interval = Period::secs(0);
        }
    }
    let mut plugins = enabled_plugins(&spec, &globals, &[resource]);
    let standalone = Standalone { resource: resource.name.clone(), globals, pods };
    plugins.iter_mut().for_each(|plugin| plugin.standalone = Some(standalone.clone()));
    plugins
}

/// The spec with its short forms written out: naming a plugin enables it, and `percentages`
/// sets `valuesPercentage`.
fn expanded(spec: &Value) -> Value {
    let mut spec = spec.as_object().cloned().unwrap_or_default();
    spec.retain(|field, _| field != "nodeSelector" && field != "priority");
    let mut plugins =
        spec.remove("plugins").and_then(|plugins| plugins.as_object().cloned()).unwrap_or_default();
    for options in plugins.values_mut().filter_map(Value::as_object_mut) {
        options.entry("enabled").or_insert(true.into());
    }
    let percentages = spec.remove("percentages").unwrap_or_default();
    for name in percentages.as_array().into_iter().flatten().filter_map(Value::as_str) {
        if let Some(options) = plugins.entry(name).or_insert(json!({})).as_object_mut() {
            options.entry("valuesPercentage").or_insert(true.into());
        }
    }
    spec.insert("plugins".into(), plugins.into());
    spec.into()
}

#[derive(Default)]
struct Layers {
    set_by: BTreeMap<String, Vec<String>>,
    overrides: Vec<Override>,
}

impl Layers {
    /// Mappings merge field by field; a list, a secret or a single value replaces what was there.
    fn lay(&mut self, merged: &mut Value, layer: &Value, field: &str, resource: &str) {
        if let Some(fields) = layer.as_object().filter(|fields| !fields.contains_key("resolved")) {
            if !merged.is_object() {
                *merged = Map::new().into();
            }
            for (name, value) in fields {
                self.lay(&mut merged[name], value, &format!("{field}.{name}"), resource);
            }
            return;
        }
        let setters = self.set_by.entry(field.to_owned()).or_default();
        if merged != layer {
            let lost = |loser| Override {
                resource: loser,
                field: field.to_owned(),
                winner: resource.to_owned(),
            };
            self.overrides.extend(setters.drain(..).map(lost));
            merged.clone_from(layer);
        }
        setters.push(resource.to_owned());
    }
}

fn node_output(resource: &Resource, node_labels: &NodeLabels) -> Option<NodeOutput> {
    let (output, options) = Output::in_spec(&resource.spec)?;
    let mut options = options.as_object()?.clone();
    (output.complete)(&mut options);
    for (field, default) in output.defaults() {
        options.entry(field).or_insert(default);
    }
    for (name, node_label) in
        options.get("nodeLabels").and_then(Value::as_object).cloned().unwrap_or_default()
    {
        if let Some(value) = node_label.as_str().and_then(|label| node_labels.get(label)) {
            options
                .entry("labels")
                .or_insert(json!({}))
                .as_object_mut()?
                .insert(name, value.as_str().into());
        }
    }
    Some(NodeOutput { name: resource.name.clone(), kind: output.name, options: options.into() })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn merge(specs: &[(&str, Value)], labels: &[(&str, &str)]) -> NodeConfig {
        let resources: Vec<_> = specs
            .iter()
            .map(|(name, spec)| {
                Resource::validated(Kind::PluginConfig, name, spec.clone()).unwrap()
            })
            .collect();
        NodeConfig::merge(
            &resources,
            &labels.iter().map(|(key, value)| (key.to_string(), value.to_string())).collect(),
        )
    }

    fn names(config: &NodeConfig) -> Vec<&str> {
        config.plugins.iter().map(|plugin| plugin.name).collect()
    }

    #[test]
    fn percentages_alone_keep_the_default_inputs() {
        let config = merge(&[("a", json!({"percentages": ["memory"]}))], &[]);
        assert_eq!(names(&config), names(&merge(&[], &[])));
        let memory = config.plugins.iter().find(|plugin| plugin.name == "memory").unwrap();
        assert_eq!(memory.options["valuesPercentage"], true);
    }

    #[test]
    fn a_higher_priority_wins_field_by_field_on_the_nodes_it_selects() {
        let specs = [
            (
                "z-base",
                json!({"plugins": {"cpu": {"reportByCpu": false, "reportNumCpu": true}, "load": null}}),
            ),
            (
                "workers",
                json!({"priority": 1, "interval": 5, "nodeSelector": {"matchLabels": {"pool": "workers"}},
                       "plugins": {"cpu": {"reportByCpu": true}, "load": {"enabled": false}}}),
            ),
        ];
        assert_eq!(names(&merge(&specs, &[("pool", "other")])), ["cpu", "load"]);
        let config = merge(&specs, &[("pool", "workers")]);
        assert_eq!(names(&config), ["cpu"]);
        assert_eq!(
            config.plugins[0].options,
            json!({"reportByCpu": true, "reportNumCpu": true, "enabled": true})
        );
        assert_eq!(config.plugins[0].interval, Duration::from_secs(5));
        let lost: Vec<_> = config
            .overrides
            .iter()
            .map(|lost| (lost.resource.as_str(), lost.field.as_str()))
            .collect();
        assert_eq!(
            lost,
            [("z-base", "spec.plugins.cpu.reportByCpu"), ("z-base", "spec.plugins.load.enabled")]
        );
    }

    #[test]
    fn a_resource_that_stands_alone_changes_no_other_and_takes_only_the_types() {
        let own = json!({"runOn": "oneNode", "interval": 2, "plugins": {"redis": {}}});
        let config = merge(&[("db", own), ("z", json!({"types": {"t": "v:GAUGE:U:U"}}))], &[]);
        let (last, others) = config.plugins.split_last().unwrap();
        assert!(others == merge(&[], &[]).plugins && config.overrides.is_empty());
        assert_eq!((last.label().as_str(), last.interval.as_secs()), ("redis/db", 2));
        let globals = &last.standalone.as_ref().unwrap().globals;
        assert_eq!((globals.hostname.as_deref(), globals.types.len()), (Some("db"), 1));
    }

    #[test]
    fn at_equal_priority_the_later_name_wins() {
        let config =
            merge(&[("b", json!({"interval": "2s"})), ("a", json!({"interval": "1s"}))], &[]);
        assert_eq!(config.globals.interval.0, Duration::from_secs(2));
    }
}

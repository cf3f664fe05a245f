//! Why a selector can match no series, as far as the configuration alone shows it.

use std::collections::BTreeSet;

use pollard_config::fields::Match;
use pollard_config::plugins::Plugin;
use pollard_config::rule_set::RuleSet;
use pollard_config::rules::Selector;
use pollard_config::{NodeConfig, NodePlugin, nearest, unknown};
use pollard_model::{Naming, Types};
use serde_json::Value;

use crate::registry;

/// The inputs whose series are named by their senders.
const RECEIVERS: [&str; 6] = ["amqp", "exec", "listen", "mqtt", "network", "unixsock"];

/// The series that a configuration can have.
pub(super) struct Offer<'a> {
    inputs: &'a [NodePlugin],
    types: &'a Types,
    /// The plugins in identifiers.
    plugins: BTreeSet<&'a str>,
    /// The names in Prometheus's and shh's namings, with their `<places>`.
    metrics: Vec<&'static str>,
    /// Whether senders or rules may make any other series too.
    is_open: bool,
}

fn exact(pattern: &Option<Match>) -> Option<&str> {
    match pattern {
        Some(Match::Exact(text)) => Some(text),
        _ => None,
    }
}

/// Adds the values of all options that are called `plugin`.
fn add_named_plugins<'a>(options: &'a Value, plugins: &mut BTreeSet<&'a str>) {
    match options {
        Value::Array(items) => items.iter().for_each(|item| add_named_plugins(item, plugins)),
        Value::Object(fields) => {
            plugins.extend(fields.get("plugin").and_then(Value::as_str));
            fields.values().for_each(|field| add_named_plugins(field, plugins));
        }
        _ => {}
    }
}

impl<'a> Offer<'a> {
    pub fn of(config: &'a NodeConfig, rules: &RuleSet, types: &'a Types) -> Self {
        let inputs = &config.plugins[..];
        let mut plugins = BTreeSet::from(["pollard", "aggregation", "rrdcached"]);
        let mut metrics = Vec::new();
        for input in inputs {
            plugins.insert(input.name);
            add_named_plugins(&input.options, &mut plugins);
        }
        let declared = inputs.iter().filter_map(|input| registry::input(input.name));
        for metric in declared.flat_map(|kind| kind.metrics).chain(pollard_engine::OWN_METRICS) {
            let before = |ends: &[char]| metric.template.split(ends).next().unwrap_or_default();
            match metric.naming {
                Naming::Collectd => {
                    plugins.extend(before(&['-', '/']).trim_matches(['<', '>']).split('|'))
                }
                Naming::Plain => {}
                _ => metrics.push(before(&['{'])),
            }
        }
        let renames = rules.specs().any(|spec| {
            let names_results = spec
                .aggregations
                .iter()
                .any(|it| it.set_plugin.is_some() || it.set_type_instance.is_some());
            !spec.rename.is_empty() || !spec.chains.is_empty() || names_results
        });
        // Every agent in a cluster has the socket of `--socket`, which no resource names.
        let mut named = inputs.iter().filter(|input| !input.resources.is_empty());
        let is_open = renames || named.any(|input| RECEIVERS.contains(&input.name));
        Self { inputs, types, plugins, metrics, is_open }
    }

    /// Why no series can match a rule's selector.
    pub fn lacks(&self, selector: &Selector) -> Option<String> {
        let plugin = exact(&selector.plugin);
        let type_name = exact(&selector.type_name);
        // An unknown type comes first, since the input may be on at other nodes.
        (type_name.and_then(|type_name| self.lacks_type(type_name)))
            .or_else(|| self.lacks_plugin(plugin?))
            .or_else(|| self.lacks_percentages(plugin?, type_name?))
            .or_else(|| self.lacks_metric(exact(&selector.name)?))
    }

    /// Why no series of the selector's type has this data source.
    pub fn lacks_data_source(&self, selector: &Selector, name: &str) -> Option<String> {
        let data_set = self.types.get(exact(&selector.type_name)?)?;
        let sources = || data_set.sources.iter().map(|source| &*source.name);
        sources().all(|known| known != name).then(|| unknown("data source", name, sources()))
    }

    /// Why no series can match an entry of an output's `include` or `exclude`.
    pub fn lacks_entry(&self, entry: &Match) -> Option<String> {
        let Match::Exact(text) = entry else { return None };
        let without_instance =
            |half: &'_ str| half.split('-').next().unwrap_or_default().to_owned();
        match text.split_once('/') {
            Some((plugin, kind)) => {
                let plugin = without_instance(plugin);
                let type_name = without_instance(kind);
                self.lacks_type(&type_name)
                    .or_else(|| self.lacks_plugin(&plugin))
                    .or_else(|| self.lacks_percentages(&plugin, &type_name))
            }
            None if self.plugins.contains(text.as_str()) || self.declares(text) => None,
            None if text.contains(['_', '.']) && Plugin::named(text).is_none() => {
                self.lacks_metric(text)
            }
            None => self.lacks_plugin(text),
        }
    }

    fn lacks_plugin(&self, plugin: &str) -> Option<String> {
        if self.plugins.contains(plugin) {
            return None;
        }
        let cause = format!("no input has the plugin {plugin:?}");
        match nearest(plugin, self.plugins.iter().copied()) {
            _ if Plugin::named(plugin).is_some() => {
                (!self.is_open).then(|| format!("the input {plugin} is not turned on"))
            }
            Some(nearest) => Some(format!("{cause}; did you mean {nearest:?}?")),
            None => (!self.is_open).then_some(cause),
        }
    }

    fn lacks_type(&self, type_name: &str) -> Option<String> {
        let has_own_types =
            self.inputs.iter().flat_map(|input| &input.standalone).any(|it| {
                it.globals.types.contains_key(type_name) || !it.globals.types_dbs.is_empty()
            });
        (self.types.get(type_name).is_none() && !has_own_types)
            .then(|| unknown("type", type_name, self.types.names()))
    }

    fn lacks_percentages(&self, plugin: &str, type_name: &str) -> Option<String> {
        if !type_name.starts_with("percent") || self.is_open {
            return None;
        }
        let schema = Plugin::named(plugin)?.options_schema();
        let has_percentages = |input: &NodePlugin| {
            let option = |name: &str| {
                input.options.get(name).unwrap_or(&schema["properties"][name]["default"])
            };
            // cpu has only percentages where it sums processors or states.
            *option("valuesPercentage") != false
                || *option("reportByCpu") == false
                || *option("reportByState") == false
        };
        let mut inputs = self.inputs.iter().filter(|input| input.name == plugin);
        (!inputs.any(has_percentages)).then(|| {
            format!(
                "{plugin}'s percentages are off; set `percentages: [{plugin}]` in a PluginConfig"
            )
        })
    }

    fn declares(&self, name: &str) -> bool {
        self.metrics.iter().any(|template| match template.split_once('<') {
            Some((start, _)) => name.starts_with(start),
            None => *template == name,
        })
    }

    fn lacks_metric(&self, name: &str) -> Option<String> {
        let relays = |input: &NodePlugin| {
            input.name == "prometheus"
                || input.name == "textfile" && input.options.get("directories").is_some()
        };
        let may_be_anything = self.is_open || self.inputs.iter().any(relays);
        // These are made of identifiers, by aggregations, or with shh's dashes.
        let is_derived = name.starts_with("collectd_") || name.contains([':', '.']);
        let whole_names = self.metrics.iter().copied().filter(|template| !template.contains('<'));
        (!may_be_anything && !is_derived && !self.declares(name))
            .then(|| unknown("metric", name, whole_names))
    }
}

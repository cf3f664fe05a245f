//! Plugins that read.

use pollard_config::Kind;
use pollard_config::plugins::Plugin;
use serde_json::{Value, json};

use super::options::Scope;
use super::{Converter, Loaded, push};
use crate::Result;

/// In a cluster, these need the chart's permission.
const GUARDED: [(&str, &str); 6] = [
    ("exec", "programs"),
    ("filecount", "paths"),
    ("table", "paths"),
    ("tail", "paths"),
    ("tail_csv", "paths"),
    ("unixsock", "paths"),
];

pub(super) fn schema(plugin: &str) -> Value {
    Plugin::named(plugin).map(Plugin::options_schema).unwrap_or_default()
}

impl Converter<'_> {
    pub(super) fn input(&mut self, plugin: &Loaded) -> Result<()> {
        let name = plugin.name.as_str();
        let place = &plugin.place;
        let mut options = json!({});
        let schema = schema(name);
        let scope = Scope::new(name, &schema);
        // These two once had one server, whose options stood outside any block.
        let has_instances = ["apache", "memcached"].contains(&name);
        let (bare, rest): (Vec<_>, Vec<_>) =
            plugin.options.iter().cloned().partition(|item| has_instances && !item.is("Instance"));
        self.fill(scope, &mut options, &rest)?;
        if !bare.is_empty() {
            let mut instance = json!({});
            let schema = &schema["properties"]["instances"]["items"];
            self.fill(Scope { schema, ..scope }, &mut instance, &bare)?;
            push(&mut options["instances"], instance);
        }
        match name {
            "cgroups" => options["paths"] = json!([]),
            "statsd" if options["host"].is_null() => {
                self.import
                    .lose(place, "statsd on every address: it is on loopback unless host is set");
            }
            _ => {}
        }
        self.add_input(plugin, options)?;
        if let Some((_, list)) =
            GUARDED.iter().find(|(guarded, _)| *guarded == name && !plugin.options.is_empty())
        {
            self.import.warn(place, format!("in a cluster, {name} needs the chart's allow.{list}"));
        }
        Ok(())
    }

    pub(super) fn add_input(&mut self, plugin: &Loaded, mut options: Value) -> Result<()> {
        let Loaded { name, place, interval, .. } = plugin;
        if *interval != self.globals["interval"] {
            options["interval"] = interval.clone();
        }
        match self.import.checked(Kind::PluginConfig, json!({"plugins": {name: options}}), place) {
            Ok(mut spec) => self.globals["plugins"][name] = spec["plugins"][name].take(),
            Err(_) if plugin.options.is_empty() => {
                self.import
                    .lose(place, format!("plugin {name}: with no options it has nothing to read"));
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

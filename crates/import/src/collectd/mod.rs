//! From collectd.conf to resources. It is read from top to bottom, as collectd reads it.

pub mod catalog;
mod chains;
mod globals;
mod inputs;
mod options;
mod outputs;
mod posix;
mod rules;
mod special;
mod values;

use std::path::Path;

use catalog::Fate;
use pollard_config::Kind;
use serde_json::{Value, json};

use crate::conf::{Files, Item};
use crate::{Import, Place, Result};

/// A plugin that collectd would load, with the content of all its blocks.
struct Loaded {
    name: String,
    place: Place,
    /// The global one when it was loaded, or its own.
    interval: Value,
    options: Vec<Item>,
}

struct Converter<'a> {
    files: Files<'a>,
    import: Import,
    /// The PluginConfig's spec.
    globals: Value,
    /// The RuleConfig's spec.
    rules: Value,
    base_dir: String,
    auto_load: bool,
    /// Where the host's name was last made the fully qualified one.
    fqdn_lookup: Option<Place>,
    loaded: Vec<Loaded>,
    chains: Vec<Item>,
    /// collectd's name for each writer, such as `write_graphite/carbon`, and its OutputConfig.
    writers: Vec<(String, String)>,
}

/// The resources and their Secret get names that start with `name`.
pub fn import(path: &Path, files: Files, name: &str) -> Result<Import> {
    let mut import = Import::new(name);
    let file = Place::of(path);
    let items = files.load(path, &mut import)?;
    let mut converter = Converter {
        files,
        import,
        globals: json!({"interval": "10s"}),
        rules: json!({}),
        base_dir: "/var/lib/collectd".into(),
        auto_load: false,
        fqdn_lookup: Some(file.clone()),
        loaded: Vec::new(),
        chains: Vec::new(),
        writers: Vec::new(),
    };
    items.into_iter().try_for_each(|item| converter.top_level(item))?;
    converter.finish(&file)
}

impl Converter<'_> {
    fn top_level(&mut self, item: Item) -> Result<()> {
        match item.lower_key().as_str() {
            "loadplugin" => self.load(&item, &item.children),
            "plugin" => self.add_block(item),
            "chain" => {
                self.chains.push(item);
                Ok(())
            }
            // Before 5.0, thresholds were no plugin.
            "threshold" => self.thresholds(&item.children, &json!({})),
            _ => self.global(&item),
        }
    }

    /// Only a plugin's first loading counts.
    fn load(&mut self, item: &Item, settings: &[Item]) -> Result<()> {
        let name = item.text()?.to_ascii_lowercase();
        if self.loaded.iter().any(|plugin| plugin.name == name) {
            return Ok(());
        }
        let mut interval = self.globals["interval"].clone();
        for setting in settings {
            match setting.is("Interval") {
                true => interval = values::duration(setting, &setting.exactly::<1>()?[0], 1.0)?,
                false => self.not_carried("LoadPlugin", setting, &Value::Null),
            }
        }
        self.loaded.push(Loaded { name, place: item.place.clone(), interval, options: Vec::new() });
        Ok(())
    }

    fn add_block(&mut self, block: Item) -> Result<()> {
        if self.auto_load {
            self.load(&block, &[])?;
        }
        let name = block.text()?.to_ascii_lowercase();
        match self.loaded.iter_mut().find(|plugin| plugin.name == name) {
            Some(plugin) => {
                if plugin.options.is_empty() && !block.children.is_empty() {
                    plugin.place = block.place;
                }
                plugin.options.extend(block.children);
            }
            None => self.import.lose(
                &block.place,
                format!(
                    "<Plugin {name}>: collectd ignores it too; put LoadPlugin {name} before it"
                ),
            ),
        }
        Ok(())
    }

    fn finish(mut self, file: &Place) -> Result<Import> {
        if let Some(place) = self.fqdn_lookup.take().filter(|_| self.globals["hostname"].is_null())
        {
            let text = "FQDNLookup: series get the node's name, or --node-name, with no look-up";
            self.import.warn(&place, text);
        }
        self.globals["plugins"] = json!({});
        for plugin in std::mem::take(&mut self.loaded) {
            let name = &plugin.name;
            let place = &plugin.place;
            match catalog::fate(name) {
                Fate::Input => self.input(&plugin)?,
                Fate::Output => self.outputs(&plugin)?,
                Fate::Rule => self.rule_plugin(&plugin)?,
                Fate::Elsewhere(route) => {
                    self.import.lose(place, format!("plugin {name}: {route}"))
                }
                Fate::Missing => {
                    self.import.lose(place, format!("plugin {name}: {}", catalog::MISSING))
                }
            }
        }
        self.add_chains()?;
        self.import.add(Kind::PluginConfig, "", self.globals, file)?;
        if self.rules != json!({}) {
            self.import.add(Kind::RuleConfig, "", self.rules, file)?;
        }
        let files = self.import.files.clone();
        let order = |place: &Place| (files.iter().position(|it| **it == *place.file), place.line);
        self.import.notes.sort_by_key(|note| order(&note.place));
        self.import.notes.dedup();
        Ok(self.import)
    }
}

/// Appends to a list that may not be there yet.
fn push(list: &mut Value, item: Value) {
    match list.as_array_mut() {
        Some(items) => items.push(item),
        None => *list = json!([item]),
    }
}

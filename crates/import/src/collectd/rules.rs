//! Thresholds and aggregations.

use pollard_config::Kind;
use serde_json::{Value, json};

use super::options::Scope;
use super::{Converter, Loaded, push};
use crate::conf::Item;
use crate::{Result, tidy};

pub(super) fn item_schema(list: &str) -> &'static Value {
    &tidy::schema(Kind::RuleConfig)["properties"][list]["items"]
}

impl Converter<'_> {
    pub(super) fn rule_plugin(&mut self, plugin: &Loaded) -> Result<()> {
        if plugin.name == "threshold" {
            return self.thresholds(&plugin.options, &json!({}));
        }
        for item in &plugin.options {
            if plugin.name == "aggregation" && item.is("Aggregation") {
                let aggregation =
                    self.object(Scope::new("aggregation", item_schema("aggregations")), item)?;
                self.add_rule("aggregations", aggregation, item)?;
            } else {
                self.not_carried(&plugin.name, item, &Value::Null);
            }
        }
        Ok(())
    }

    /// `outer` is what the enclosing Host and Plugin blocks select.
    pub(super) fn thresholds(&mut self, items: &[Item], outer: &Value) -> Result<()> {
        let mut selected = outer.clone();
        for item in items {
            let with = |field: &str| {
                let mut inner = selected.clone();
                inner[field] = item.text()?.into();
                Ok(inner)
            };
            match item.lower_key().as_str() {
                "host" => self.thresholds(&item.children, &with("host")?)?,
                "plugin" => self.thresholds(&item.children, &with("plugin")?)?,
                // As in collectd, it holds for the Type blocks after it.
                "instance" if !outer["plugin"].is_null() => selected = with("pluginInstance")?,
                "type" => {
                    let mut threshold = with("type")?;
                    let mut options = item.children.clone();
                    for option in options.iter_mut().filter(|option| option.is("Instance")) {
                        option.key = "TypeInstance".into();
                    }
                    self.fill(
                        Scope::new("threshold", item_schema("thresholds")),
                        &mut threshold,
                        &options,
                    )?;
                    self.add_rule("thresholds", threshold, item)?;
                }
                _ => self.not_carried("threshold", item, &Value::Null),
            }
        }
        Ok(())
    }

    /// Each is checked alone, so that an error has its line.
    fn add_rule(&mut self, list: &str, rule: Value, item: &Item) -> Result<()> {
        let mut spec = self.import.checked(Kind::RuleConfig, json!({list: [rule]}), &item.place)?;
        push(&mut self.rules[list], spec[list][0].take());
        Ok(())
    }
}

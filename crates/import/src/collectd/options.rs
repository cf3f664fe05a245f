//! A block's options, put into the fields of a schema.
//!
//! Pollard's fields have collectd's names, so most options find theirs by name, and the schema says
//! what type they become. The tables here and `special.rs` hold the exceptions.

use pollard_config::schema::FORMAT;
use serde_json::{Value, json};

use super::values::{self, plain};
use super::{Converter, catalog, push};
use crate::Result;
use crate::conf::Item;

/// An option, and the field that it sets where there is none of its own name.
const OTHER_NAMES: [(&str, &str); 6] = [
    ("interval", "pingInterval"),
    ("retrydelay", "connectionRetryDelay"),
    ("escapechar", "escapeCharacter"),
    ("sock", "urls"),
    ("listen", "listeners"),
    ("notificationexec", "notificationPrograms"),
];

/// An option that makes an item of a list, and the item's fields that its values fill.
const POSITIONAL: [(&str, &[&str]); 18] = [
    ("aggregation", &[]),
    ("bucket", &["lower", "upper"]),
    ("directory", &["path"]),
    ("file", &["path"]),
    ("instance", &["name"]),
    ("key", &["path"]),
    ("listen", &["host", "port"]),
    ("map", &["name", "type", "typeInstance"]),
    ("metric", &["name"]),
    ("node", &["name"]),
    ("page", &["name"]),
    ("process", &["name"]),
    ("processmatch", &["name", "regex"]),
    ("query", &["query"]),
    ("server", &["host", "port"]),
    ("sock", &["sock"]),
    ("table", &["path"]),
    ("url", &["url"]),
];

/// Their `Timeout` is in milliseconds.
const IN_MILLISECONDS: [&str; 6] = ["apache", "curl", "curl_json", "nginx", "redis", "write_http"];

/// What is being filled.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub plugin: &'a str,
    /// What its secrets are named after.
    pub label: &'a str,
    pub schema: &'a Value,
}

impl<'a> Scope<'a> {
    pub fn new(plugin: &'a str, schema: &'a Value) -> Self {
        Self { plugin, label: plugin, schema }
    }

    pub fn has(self, field: &str) -> bool {
        self.schema["properties"].get(field).is_some()
    }

    pub fn inner(self, field: &str) -> Self {
        Self { schema: &self.schema["properties"][field], ..self }
    }

    fn field_for(self, key: &str) -> Option<&'a str> {
        let other =
            OTHER_NAMES.iter().filter(|(theirs, _)| *theirs == key).map(|(_, ours)| plain(ours));
        let plurals =
            [format!("{key}s"), format!("{key}es"), format!("{}ies", key.trim_end_matches('y'))];
        let fields = self.schema["properties"].as_object()?;
        let mut names = other.chain([key.to_owned()]).chain(plurals);
        names.find_map(|name| fields.keys().find(|field| plain(field) == name)).map(String::as_str)
    }
}

impl Converter<'_> {
    pub(super) fn fill(&mut self, scope: Scope, target: &mut Value, items: &[Item]) -> Result<()> {
        items.iter().try_for_each(|item| self.set(scope, target, item))?;
        self.settle(scope, target);
        Ok(())
    }

    /// The object that an option's values and its block's content describe.
    pub(super) fn object(&mut self, scope: Scope, item: &Item) -> Result<Value> {
        let known = POSITIONAL.iter().find(|(key, _)| item.is(key));
        let fields = known.map_or(&[][..], |(_, fields)| fields);
        let mut object = json!({});
        // collectd lets some blocks have a name that it has no use for.
        if item.words.len() > fields.len().max(1) {
            return Err(item.error(format!("takes at most {} values", fields.len())));
        }
        for (field, word) in fields.iter().zip(&item.words) {
            object[field] = values::convert(item, word, scope.inner(field).schema, 1.0)?;
        }
        let label = format!("{} {}", scope.label, object["name"].as_str().unwrap_or_default());
        self.fill(Scope { label: &label, ..scope }, &mut object, &item.children)?;
        Ok(object)
    }

    pub(super) fn set(&mut self, scope: Scope, target: &mut Value, item: &Item) -> Result<()> {
        if self.set_special(scope, target, item)? {
            return Ok(());
        }
        let Some(name) = scope.field_for(&plain(&item.key)) else {
            self.not_carried(scope.plugin, item, scope.schema);
            return Ok(());
        };
        let field = scope.inner(name).schema;
        let is_millis = name == "timeout" && IN_MILLISECONDS.contains(&scope.plugin);
        let convert =
            |word, schema| values::convert(item, word, schema, if is_millis { 0.001 } else { 1.0 });
        match field["type"].as_str() {
            _ if field[FORMAT] == "secret" => {
                target[name] = self.import.secret(&format!("{} {name}", scope.label), item.text()?);
            }
            Some("array") if field["items"]["type"] == "object" => {
                let object = self.object(Scope { schema: &field["items"], ..scope }, item)?;
                push(&mut target[name], object);
                return Ok(());
            }
            Some("array") if item.words.is_empty() => return Err(item.error("needs a value")),
            Some("array") => {
                for word in &item.words {
                    push(&mut target[name], convert(word, &field["items"])?);
                }
            }
            Some("boolean") => target[name] = item.boolean()?.into(),
            Some("object") => self.not_carried(scope.plugin, item, &Value::Null),
            _ => target[name] = convert(&item.exactly::<1>()?[0], field)?,
        }
        // Such as <DSType Distribution>, whose options stand beside it here.
        item.children.iter().try_for_each(|child| self.set(scope, target, child))
    }

    /// `schema` has the fields that the option may be a misspelling of.
    pub(super) fn not_carried(&mut self, plugin: &str, item: &Item, schema: &Value) {
        let fields = schema["properties"].as_object().into_iter().flat_map(|it| it.keys());
        let route = match pollard_config::nearest(&item.key, fields.map(String::as_str)) {
            _ if let Some(route) = catalog::route_for_option(&item.lower_key()) => route.to_owned(),
            Some(nearest) => format!("there is no such option; the nearest is {nearest}"),
            None => "there is no such option".to_owned(),
        };
        self.import.lose(&item.place, format!("{plugin} {}: {route}", item.key).trim_start());
    }
}

//! Filter chains, with their matches and targets.

use pollard_config::Kind;
use serde_json::{Map, Value, json};

use super::options::Scope;
use super::rules::item_schema;
use super::{Converter, posix, push, values};
use crate::Result;
use crate::conf::Item;

/// `list` is `matches` or `targets`.
fn schema_of(list: &str, name: &str) -> &'static Value {
    &item_schema("chains")["properties"]["rules"]["items"]["properties"][list]["items"]["properties"]
        [name]
}

/// collectd's metadata are labels here.
fn with_labels(text: &str) -> Value {
    text.replace("%{meta:", "%{label:").into()
}

/// The field of an identifier that an option is named after.
fn identifier_field(item: &Item) -> Option<&'static str> {
    ["host", "plugin", "pluginInstance", "type", "typeInstance"]
        .into_iter()
        .find(|field| item.is(field))
}

impl Converter<'_> {
    /// It runs last, since a `write` target names outputs.
    pub(super) fn add_chains(&mut self) -> Result<()> {
        let mut chains = Map::new();
        for block in std::mem::take(&mut self.chains) {
            let chain = chains.entry(block.text()?).or_insert(json!({"name": block.name()}));
            for item in &block.children {
                match item.lower_key().as_str() {
                    "rule" => {
                        self.rule(item)?.into_iter().for_each(|it| push(&mut chain["rules"], it))
                    }
                    "target" => self
                        .target(item)?
                        .into_iter()
                        .for_each(|it| push(&mut chain["targets"], it)),
                    _ => self.not_carried("Chain", item, &Value::Null),
                }
            }
            self.import.checked(Kind::RuleConfig, json!({"chains": [chain]}), &block.place)?;
        }
        // collectd writes only what its post-cache chain tells it to.
        if let Some(last) =
            chains.get_mut(self.rules["postCacheChain"].as_str().unwrap_or("PostCache"))
        {
            last["targets"] = last.get("targets").cloned().unwrap_or(json!([]));
        }
        // Naming the default chain, or one that is not there, changes nothing.
        if let Some(fields) = self.rules.as_object_mut() {
            fields.retain(|field, name| match (field.as_str(), name.as_str()) {
                ("preCacheChain", Some("PreCache")) | ("postCacheChain", Some("PostCache")) => {
                    false
                }
                (_, name) => name.is_none_or(|name| chains.contains_key(name)),
            });
        }
        chains.into_iter().for_each(|(_, chain)| push(&mut self.rules["chains"], chain));
        Ok(())
    }

    fn rule(&mut self, block: &Item) -> Result<Option<Value>> {
        let mut rule = json!({"name": block.words.first().map(|word| &word.text)});
        for item in &block.children {
            match item.lower_key().as_str() {
                "match" => match self.rule_match(item)? {
                    Some(condition) => push(&mut rule["matches"], condition),
                    // Without its match, the rule would apply to more than it did.
                    None => {
                        self.import.lose(
                            &item.place,
                            format!("the whole rule: there is no match {:?}", item.name()),
                        );
                        return Ok(None);
                    }
                },
                "target" => {
                    self.target(item)?.into_iter().for_each(|it| push(&mut rule["targets"], it))
                }
                _ => self.not_carried("Rule", item, &Value::Null),
            }
        }
        if rule["targets"].is_null() {
            self.import.lose(&block.place, "the whole rule: it has no target that is carried over");
            return Ok(None);
        }
        Ok(Some(rule))
    }

    fn rule_match(&mut self, block: &Item) -> Result<Option<Value>> {
        let name = match block.text()?.to_ascii_lowercase().as_str() {
            "empty_counter" => "emptyCounter",
            name => {
                match ["regex", "value", "timediff", "hashed"].into_iter().find(|it| *it == name) {
                    Some(name) => name,
                    None => return Ok(None),
                }
            }
        };
        let scope = Scope::new("Match", schema_of("matches", name));
        let mut options = if name == "hashed" { json!([]) } else { json!({}) };
        for item in &block.children {
            match (name, identifier_field(item)) {
                ("hashed", _) => {
                    let number =
                        |word| values::convert(item, word, &json!({"type": "integer"}), 1.0);
                    let [group, total] = item.exactly()?;
                    push(&mut options, json!({"match": number(group)?, "total": number(total)?}));
                }
                ("regex", Some(field)) => {
                    let regex = values::convert(
                        item,
                        &item.exactly::<1>()?[0],
                        scope.inner(field).schema,
                        1.0,
                    )?;
                    match options.get(field) {
                        Some(_) => push(&mut options["also"], json!({field: regex})),
                        None => options[field] = regex,
                    }
                }
                ("regex", _) if item.is("MetaData") => {
                    let [label, regex] = item.exactly()?;
                    push(
                        &mut options["also"],
                        json!({"labels": {&label.text: posix::translate(&regex.text)}}),
                    );
                }
                _ => self.set(scope, &mut options, item)?,
            }
        }
        Ok(Some(json!({name: options})))
    }

    fn target(&mut self, block: &Item) -> Result<Option<Value>> {
        let name = block.text()?.to_ascii_lowercase();
        let schema = schema_of("targets", &name);
        let mut options = json!({});
        match name.as_str() {
            "write" => return Ok(self.write_target(block)),
            "replace" => options = block.children.iter().map(replacement).collect::<Result<_>>()?,
            _ if schema.is_null() => {
                self.import
                    .lose(&block.place, format!("Target {name}: use the targets set and replace"));
                return Ok(None);
            }
            _ => {
                for item in &block.children {
                    match (name.as_str(), item.lower_key().as_str()) {
                        ("set", "metadata") => {
                            let [label, text] = item.exactly()?;
                            options["labels"][&label.text] = with_labels(&text.text);
                        }
                        ("set", "deletemetadata") => {
                            push(&mut options["deleteLabels"], item.text()?.into())
                        }
                        _ => self.set(Scope::new("Target", schema), &mut options, item)?,
                    }
                }
                for value in options.as_object_mut().into_iter().flat_map(Map::values_mut) {
                    *value = value.as_str().map_or(value.clone(), with_labels);
                }
            }
        }
        Ok(Some(json!({name: options})))
    }

    /// `None` if it named writers, and none of them is carried over.
    fn write_target(&mut self, block: &Item) -> Option<Value> {
        let mut options = json!({});
        for (item, word) in
            block.children.iter().flat_map(|item| item.words.iter().map(move |it| (item, it)))
        {
            let name = word.text.to_lowercase();
            let is_named = |writer: &str| writer == name || writer.split('/').next() == Some(&name);
            let outputs: Vec<_> = self
                .writers
                .iter()
                .filter(|(writer, _)| is_named(writer))
                .map(|(_, output)| json!(output))
                .collect();
            match name.as_str() {
                _ if !item.is("Plugin") => self.not_carried("Target", item, &Value::Null),
                "threshold" => options["thresholds"] = true.into(),
                "aggregation" => options["aggregations"] = true.into(),
                _ if outputs.is_empty() => self
                    .import
                    .lose(&item.place, format!("writing to {name}: no output has come of it")),
                _ => outputs.into_iter().for_each(|output| push(&mut options["outputs"], output)),
            }
        }
        (block.children.is_empty() || options != json!({})).then(|| json!({"write": options}))
    }
}

/// collectd's replacement is plain text, where ours gives `$` a meaning.
fn replacement(item: &Item) -> Result<Value> {
    let words: Vec<_> = item.words.iter().map(|word| word.text.as_str()).collect();
    let regex = posix::translate;
    let plain = |text: &str| text.replace('$', "$$");
    Ok(match (identifier_field(item), item.lower_key().as_str(), &words[..]) {
        (Some(field), _, [old, new]) => {
            json!({"field": field, "regex": regex(old), "with": plain(new)})
        }
        (_, "metadata", [label, old, new]) => {
            json!({"label": label, "regex": regex(old), "with": plain(new)})
        }
        (_, "deletemetadata", [label, old]) => {
            json!({"label": label, "regex": regex(old), "delete": true})
        }
        _ => return Err(item.error("write a field, a regular expression and its replacement")),
    })
}

//! The fields of the CRDs, and the chart's values.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use pollard_e2e::cluster::items;
use serde_json::Value;

use super::Interface;

const LIMITS: [&str; 8] = [
    "minimum",
    "maximum",
    "minLength",
    "maxLength",
    "minItems",
    "maxItems",
    "minProperties",
    "maxProperties",
];

pub fn read_yaml(file: &Path) -> Result<Value> {
    let text = fs::read_to_string(file).with_context(|| file.display().to_string())?;
    Ok(serde_yaml::from_str(&text)?)
}

pub fn read_crds(chart: &Path, interface: &mut Interface) -> Result<()> {
    for file in fs::read_dir(chart.join("files/crds"))? {
        let spec = read_yaml(&file?.path())?["spec"].take();
        let names = &spec["names"];
        let kind = text(&names["kind"]);
        interface.offers(kind, format!("group {}", text(&spec["group"])));
        interface.offers(kind, format!("scope {}", text(&spec["scope"])));
        let aliases = items(&names["shortNames"]).iter().chain(items(&names["categories"]));
        for name in aliases.chain([&names["singular"], &names["plural"]]) {
            interface.offers(kind, format!("name {}", text(name)));
        }
        for version in items(&spec["versions"]).iter().filter(|it| it["served"] == true) {
            let item = format!("{kind}/{}", text(&version["name"]));
            for column in items(&version["additionalPrinterColumns"]) {
                interface.offers(&item, format!("column {}", text(&column["name"])));
            }
            let schema = &version["schema"]["openAPIV3Schema"];
            read_schema(&item, schema, schema, interface);
        }
    }
    Ok(())
}

pub fn read_values(chart: &Path, interface: &mut Interface) -> Result<()> {
    let schema = read_yaml(&chart.join("values.schema.json"))?;
    read_schema("values", &schema, &schema, interface);
    read_defaults("values", &read_yaml(&chart.join("values.yaml"))?, interface);
    Ok(())
}

fn read_defaults(item: &str, value: &Value, interface: &mut Interface) {
    match value.as_object().filter(|fields| !fields.is_empty()) {
        Some(fields) => {
            for (name, value) in fields {
                read_defaults(&format!("{item}.{name}"), value, interface);
            }
        }
        None => interface.offers(item, format!("default {value}")),
    }
}

/// `root` is the document in which references are looked up.
fn read_schema(item: &str, schema: &Value, root: &Value, interface: &mut Interface) {
    let reference = schema["$ref"].as_str().and_then(|it| root.pointer(it.strip_prefix('#')?));
    let schema = reference.unwrap_or(schema);
    interface.add(item);
    for name in types(schema) {
        interface.offers(item, format!("type {name}"));
    }
    if let Some(default) = default(schema) {
        interface.offers(item, format!("default {default}"));
    }
    for value in items(&schema["enum"]) {
        interface.offers(item, format!("value {value}"));
        interface.requires(item, "a listed value");
    }
    for field in items(&schema["required"]) {
        interface.requires(item, format!("field {}", text(field)));
    }
    for limit in LIMITS.into_iter().filter(|limit| schema[limit].is_number()) {
        interface.requires(item, format!("{limit} {}", schema[limit]));
    }
    if schema["pattern"].is_string() {
        interface.requires(item, "a pattern");
    }
    if schema["additionalProperties"] == false {
        interface.requires(item, "known fields");
    }

    for (name, field) in schema["properties"].as_object().into_iter().flatten() {
        read_schema(&format!("{item}.{name}"), field, root, interface);
    }
    for (keyword, suffix) in [("items", "[]"), ("additionalProperties", ".*")] {
        if schema[keyword].is_object() {
            read_schema(&format!("{item}{suffix}"), &schema[keyword], root, interface);
        }
    }
}

fn types(schema: &Value) -> Vec<&str> {
    let mut types = Vec::from_iter(schema["type"].as_str());
    types.extend(items(&schema["type"]).iter().map(text));
    for (keyword, implied) in [
        ("nullable", &["null"][..]),
        ("x-kubernetes-int-or-string", &["integer", "string"]),
        ("x-kubernetes-preserve-unknown-fields", &["any"]),
    ] {
        if schema[keyword] == true {
            types.extend(implied);
        }
    }
    types
}

/// The merge must know which fields a user set, so the CRDs give defaults only in descriptions.
fn default(schema: &Value) -> Option<&str> {
    let (_, default) = schema["description"].as_str()?.rsplit_once("Default: ")?;
    default.strip_suffix('.')
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

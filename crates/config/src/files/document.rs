//! The Kubernetes objects in one YAML text.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{API_VERSION, Kind, Problem, Problems, Resource, schema, unknown};

pub enum Object {
    Resource(Resource),
    /// A Secret's name, and its keys with their texts.
    Secret(String, Vec<(String, String)>),
}

/// The documents of `text`. An error has a line, if the parser knows it, and a message.
pub fn split(text: &str) -> Result<Vec<Value>, (Option<usize>, String)> {
    let mut documents = Vec::new();
    for document in serde_yaml::Deserializer::from_str(text) {
        let fault =
            |error: serde_yaml::Error| (error.location().map(|at| at.line()), error.to_string());
        let mut value = serde_yaml::Value::deserialize(document).map_err(fault)?;
        value.apply_merge().map_err(fault)?;
        documents.push(serde_json::to_value(value).map_err(|error| (None, error.to_string()))?);
    }
    Ok(documents)
}

/// Checks one object. What `kubectl get` adds to it, such as `status`, is let through.
pub fn read(mut document: Value) -> Result<Object, Vec<Problem>> {
    let is_secret = document["kind"] == "Secret";
    let kinds: Vec<_> = Kind::ALL.map(Kind::name).into_iter().chain(["Secret"]).collect();
    let mut envelope = json!({
        "type": "object",
        "required": ["apiVersion", "kind", "metadata"],
        "properties": {
            "apiVersion": {"type": "string", "enum": [if is_secret { "v1" } else { API_VERSION }]},
            "kind": {"type": "string", "enum": kinds},
            "metadata": {
                "type": "object",
                "required": ["name"],
                "properties": {"name": {"type": "string", "minLength": 1, "maxLength": 253}},
                "additionalProperties": {},
            },
        },
    });
    let own_fields: &[&str] =
        if is_secret { &["data", "stringData", "type", "immutable"] } else { &["spec", "status"] };
    for field in own_fields {
        envelope["properties"][field] = json!({});
    }
    let mut problems = Problems::default();
    if document.is_object() {
        schema::check(&envelope, &mut document, &mut problems);
    } else {
        problems.add("expected a resource, with apiVersion, kind, metadata and spec");
    }
    let name = document["metadata"]["name"].as_str().unwrap_or_default().to_owned();
    check_name(&name, &mut problems);
    let keys = if is_secret { secret_keys(&document, &mut problems) } else { Vec::new() };
    if !problems.is_empty() {
        return Err(problems.into_vec());
    }
    match Kind::deserialize(&document["kind"]) {
        Ok(kind) => Resource::validated(kind, &name, document["spec"].take()).map(Object::Resource),
        Err(_) => Ok(Object::Secret(name, keys)),
    }
}

/// Kubernetes's rule, which also makes a name safe in a path or a topic.
fn check_name(name: &str, problems: &mut Problems) {
    let alphanumeric = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit();
    let valid = name.chars().all(|c| alphanumeric(c) || c == '-' || c == '.')
        && name.starts_with(alphanumeric)
        && name.ends_with(alphanumeric);
    if !valid && !name.is_empty() {
        let message = format!(
            "{name:?} is not a valid name: use lower-case letters and digits, with - and . between them"
        );
        problems.at("metadata", |problems| problems.add_at("name", message));
    }
}

fn secret_keys(document: &Value, problems: &mut Problems) -> Vec<(String, String)> {
    let mut keys = Vec::new();
    for (field, expected) in
        [("data", "expected text in base64"), ("stringData", "expected text (put it in quotes)")]
    {
        for (key, value) in document[field].as_object().into_iter().flatten() {
            let text = value.as_str().and_then(|text| match field {
                "data" => String::from_utf8(BASE64_STANDARD.decode(text.trim()).ok()?).ok(),
                _ => Some(text.to_owned()),
            });
            match text {
                Some(text) => keys.push((key.clone(), text)),
                None => problems.at(field, |problems| problems.add_at(key.as_str(), expected)),
            }
        }
    }
    keys
}

/// The text of a key among a Secret's keys; of two, the later.
pub fn secret_key(name: &str, keys: &[(String, String)], key: &str) -> Result<String, String> {
    let found = keys.iter().rev().find(|entry| entry.0 == key).map(|entry| entry.1.clone());
    found.ok_or_else(|| {
        format!(
            "Secret {name:?}: {}",
            unknown("key", key, keys.iter().map(|entry| entry.0.as_str()))
        )
    })
}

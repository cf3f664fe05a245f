//! The Kubernetes objects in one YAML text.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{API_VERSION, Kind, Problem, Problems, Resource, schema, unknown};

/// What one document holds.
pub enum Object {
    Resource(Resource),
    Secret { name: String, entries: Vec<SecretEntry> },
}

/// One key of a Secret.
pub struct SecretEntry {
    key: String,
    text: String,
}

/// Text that is not valid YAML.
pub struct SyntaxError {
    /// `None` if the parser does not know it.
    pub line: Option<usize>,
    pub message: String,
}

impl From<serde_yaml::Error> for SyntaxError {
    fn from(error: serde_yaml::Error) -> Self {
        Self { line: error.location().map(|at| at.line()), message: error.to_string() }
    }
}

/// The documents of `text`.
pub fn split(text: &str) -> Result<Vec<Value>, SyntaxError> {
    let mut documents = Vec::new();
    for document in serde_yaml::Deserializer::from_str(text) {
        let mut value = serde_yaml::Value::deserialize(document)?;
        value.apply_merge()?;
        documents.push(
            serde_json::to_value(value)
                .map_err(|error| SyntaxError { line: None, message: error.to_string() })?,
        );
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
    let entries = if is_secret { secret_entries(&document, &mut problems) } else { Vec::new() };
    if !problems.is_empty() {
        return Err(problems.into_vec());
    }
    match Kind::deserialize(&document["kind"]) {
        Ok(kind) => Resource::validated(kind, &name, document["spec"].take()).map(Object::Resource),
        Err(_) => Ok(Object::Secret { name, entries }),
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

fn secret_entries(document: &Value, problems: &mut Problems) -> Vec<SecretEntry> {
    let mut entries = Vec::new();
    for (field, expected) in
        [("data", "expected text in base64"), ("stringData", "expected text (put it in quotes)")]
    {
        for (key, value) in document[field].as_object().into_iter().flatten() {
            let text = value.as_str().and_then(|text| match field {
                "data" => String::from_utf8(BASE64_STANDARD.decode(text.trim()).ok()?).ok(),
                _ => Some(text.to_owned()),
            });
            match text {
                Some(text) => entries.push(SecretEntry { key: key.clone(), text }),
                None => problems.at(field, |problems| problems.add_at(key.as_str(), expected)),
            }
        }
    }
    entries
}

/// The text of a key among a Secret's keys; of two, the later.
pub fn secret_key(name: &str, entries: &[SecretEntry], key: &str) -> Result<String, String> {
    let found = entries.iter().rev().find(|entry| entry.key == key).map(|entry| entry.text.clone());
    found.ok_or_else(|| {
        format!(
            "Secret {name:?}: {}",
            unknown("key", key, entries.iter().map(|entry| entry.key.as_str()))
        )
    })
}

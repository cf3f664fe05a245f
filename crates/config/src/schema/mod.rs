//! Schemas made from the Rust types, in the plain form that Kubernetes calls structural.
//!
//! Beside the usual keywords, `x-pollard-format` marks the field types of [`crate::fields`].
//! A `default` documents what applies after the merge. It must stay out of a CRD: the API server
//! would store it, and it would then override what a lower priority sets.

mod check;

pub use check::check;
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

pub const FORMAT: &str = "x-pollard-format";

pub fn of<T: JsonSchema>() -> Value {
    let generator = SchemaSettings::draft07()
        .with(|settings| settings.inline_subschemas = true)
        .into_generator();
    simplified(generator.into_root_schema_for::<T>().to_value())
}

/// Adds the fields of `more` to an object's schema.
pub fn extend(schema: &mut Value, mut more: Value) {
    if let (Some(fields), Value::Object(more)) =
        (schema["properties"].as_object_mut(), more["properties"].take())
    {
        fields.extend(more);
    }
}

/// Calls `visit` for each value of the given format, with the problems placed at its field.
pub fn for_each_of_format(
    format: &str,
    schema: &Value,
    value: &mut Value,
    problems: &mut crate::Problems,
    visit: &mut dyn FnMut(&mut Value, &mut crate::Problems),
) {
    match value {
        _ if schema[FORMAT] == format => visit(value, problems),
        Value::Object(fields) => fields.iter_mut().for_each(|(name, value)| {
            let schema = schema["properties"].get(name).unwrap_or(&schema["additionalProperties"]);
            problems.at(name.as_str(), |problems| {
                for_each_of_format(format, schema, value, problems, visit)
            });
        }),
        Value::Array(items) => items.iter_mut().enumerate().for_each(|(index, value)| {
            problems.at(index, |problems| {
                for_each_of_format(format, &schema["items"], value, problems, visit)
            });
        }),
        _ => {}
    }
}

fn simplified(mut schema: Value) -> Value {
    simplify(&mut schema);
    schema
}

fn simplify(schema: &mut Value) {
    let Some(node) = schema.as_object_mut() else { return };
    if let Some(Value::Array(choices)) =
        node.shift_remove("anyOf").or_else(|| node.shift_remove("oneOf"))
    {
        merge_choices(
            node,
            choices.into_iter().filter(|choice| choice["type"] != "null").map(simplified).collect(),
        );
    }
    if let Some(only) = node.shift_remove("const") {
        node.insert("enum".into(), json!([only]));
    }
    node.retain(|key, value| {
        !matches!(key.as_str(), "$schema" | "title" | "format") && !value.is_null()
    });
    if let Some(Value::Array(types)) = node.get("type") {
        node["type"] = types.iter().find(|name| *name != "null").cloned().unwrap_or_default();
    }
    if let Some(Value::Array(values)) = node.get_mut("enum") {
        values.retain(|value| !value.is_null());
    }
    if let Some(Value::String(text)) = node.get_mut("description") {
        *text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    }
    if node.get("type").is_some_and(|name| name == "object")
        && !node.contains_key("additionalProperties")
    {
        node.entry("properties").or_insert(json!({}));
    }
    for (key, child) in node {
        match (key.as_str(), child) {
            ("properties", Value::Object(fields)) => fields.values_mut().for_each(simplify),
            ("items" | "additionalProperties", child) => simplify(child),
            _ => {}
        }
    }
}

/// An `Option` becomes its content, documented names become one `enum`, and variants with data
/// become an object with exactly one field.
fn merge_choices(node: &mut Map<String, Value>, mut choices: Vec<Value>) {
    if choices.len() == 1 && choices[0]["additionalProperties"] != false {
        for (key, value) in choices[0].as_object_mut().map(std::mem::take).unwrap_or_default() {
            node.entry(key).or_insert(value);
        }
    } else if choices.iter().all(|choice| choice["enum"].is_array()) {
        let names: Vec<_> =
            choices.iter().filter_map(|choice| choice["enum"].as_array()).flatten().collect();
        let mut text =
            node.get("description").and_then(Value::as_str).unwrap_or_default().to_owned();
        for choice in &choices {
            if let (Some(name), Some(meaning)) =
                (choice["enum"][0].as_str(), choice["description"].as_str())
            {
                text.push_str(&format!(" `{name}`: {meaning}"));
            }
        }
        node.extend([
            ("type".into(), json!("string")),
            ("enum".into(), json!(names)),
            ("description".into(), json!(text)),
        ]);
    } else {
        let mut fields = Map::new();
        for mut choice in choices {
            let description = choice["description"].take();
            for (name, mut field) in
                choice["properties"].as_object_mut().map(std::mem::take).unwrap_or_default()
            {
                if let (Some(field), true) = (field.as_object_mut(), description.is_string()) {
                    field.insert("description".into(), description.clone());
                }
                fields.insert(name, field);
            }
        }
        node.extend([("type".into(), json!("object")), ("properties".into(), fields.into())]);
        node.extend([("minProperties".into(), json!(1)), ("maxProperties".into(), json!(1))]);
    }
}

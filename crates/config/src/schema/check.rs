//! Checks a document against a schema, and says for each error what would be right.

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::FORMAT;
use crate::fields::{ByteSize, Match, Period, Regex};
use crate::{Problems, unknown};

/// Also tidies the document as kubectl and the API server would: a field with no value is
/// absent, or empty if it is `nullable`, and `yes` and `no` are booleans where one is expected.
pub fn check(schema: &Value, value: &mut Value, problems: &mut Problems) {
    let expected = schema["type"].as_str().unwrap_or("any");
    // What stands here may be the secret itself, so it is not shown.
    if schema[FORMAT] == "secret" && !has_a_secrets_shape(schema, value) {
        return problems
            .add("a secret is not written here; name it with secretKeyRef, file or env");
    }
    match (expected, &mut *value) {
        ("object", Value::Object(fields)) => check_object(schema, fields, problems),
        ("array", Value::Array(items)) => {
            check_bounds(schema, ["minItems", "maxItems"], items.len() as f64, " items", problems);
            for (index, item) in items.iter_mut().enumerate() {
                problems.at(index, |problems| check(&schema["items"], item, problems));
            }
        }
        ("string", Value::String(text)) => check_text(schema, text, problems),
        ("integer" | "number", Value::Number(number))
            if expected == "number" || !number.is_f64() =>
        {
            check_bounds(
                schema,
                ["minimum", "maximum"],
                number.as_f64().unwrap_or_default(),
                "",
                problems,
            );
        }
        ("boolean", Value::Bool(_)) | ("any", _) => {}
        ("integer", Value::String(_)) if schema[FORMAT] == "port" => {}
        ("boolean", Value::String(word))
            if ["yes", "on", "no", "off"].contains(&word.to_lowercase().as_str()) =>
        {
            *value = ["yes", "on"].contains(&word.to_lowercase().as_str()).into();
        }
        _ => {
            return problems.add(format!(
                "expected {}, found {}",
                describe_type(expected),
                describe(value, expected)
            ));
        }
    }
    match schema[FORMAT].as_str() {
        Some("duration") => check_format::<Period>(value, problems),
        Some("size") => check_format::<ByteSize>(value, problems),
        Some("regex") => check_format::<Regex>(value, problems),
        Some("match") => check_format::<Match>(value, problems),
        _ => {}
    }
}

/// In YAML, `{hunter2}` is a mapping too: one whose only key has no value.
fn has_a_secrets_shape(schema: &Value, value: &Value) -> bool {
    let is_field = |(name, value): (&String, &Value)| {
        schema["properties"].get(name).is_some() || !value.is_null()
    };
    value.as_object().is_some_and(|fields| fields.iter().all(is_field))
}

fn check_format<T: DeserializeOwned>(value: &Value, problems: &mut Problems) {
    problems.parse::<T>(value);
}

fn check_object(schema: &Value, fields: &mut Map<String, Value>, problems: &mut Problems) {
    let known =
        || schema["properties"].as_object().into_iter().flat_map(Map::keys).map(String::as_str);
    let mut misspelt = false;
    fields.retain(|name, value| {
        let any_name = schema.get("additionalProperties").filter(|schema| **schema != false);
        let Some(field) = schema["properties"].get(name).or(any_name) else {
            misspelt = true;
            let what = schema["x-pollard-keys"].as_str().unwrap_or("field");
            problems.add_at(name.as_str(), unknown(what, &crate::redact::mask_name(name), known()));
            return true;
        };
        if value.is_null() && field["nullable"] == true {
            *value = Map::new().into();
        }
        if !value.is_null() {
            problems.at(name.as_str(), |problems| check(field, value, problems));
        }
        !value.is_null()
    });
    if misspelt {
        return;
    }
    for name in schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str) {
        if !fields.contains_key(name) {
            problems.add(format!("the field {name:?} is required"));
        }
    }
    if schema["maxProperties"] == 1 && fields.len() != 1 {
        problems.add(format!("set exactly one of {}", known().collect::<Vec<_>>().join(", ")));
    }
}

fn check_text(schema: &Value, text: &str, problems: &mut Problems) {
    check_bounds(
        schema,
        ["minLength", "maxLength"],
        text.chars().count() as f64,
        " characters",
        problems,
    );
    if let Some(allowed) =
        schema["enum"].as_array().filter(|allowed| !allowed.iter().any(|name| name == text))
    {
        let allowed: Vec<_> = allowed.iter().filter_map(Value::as_str).collect();
        problems.add(format!(
            "{} (one of {})",
            unknown("value", text, allowed.iter().copied()),
            allowed.join(", ")
        ));
    }
    if let Some(pattern) = schema["pattern"].as_str()
        && pattern.parse::<Regex>().is_ok_and(|pattern| !pattern.is_match(text))
    {
        problems.add(format!("{text:?} does not match {pattern}"));
    }
}

fn check_bounds(
    schema: &Value,
    [low, high]: [&str; 2],
    found: f64,
    unit: &str,
    problems: &mut Problems,
) {
    if let Some(low) = schema[low].as_f64().filter(|low| found < *low) {
        problems.add(format!("must be at least {low}{unit}, found {found}"));
    }
    if let Some(high) = schema[high].as_f64().filter(|high| found > *high) {
        problems.add(format!("must be at most {high}{unit}, found {found}"));
    }
}

fn describe_type(name: &str) -> &str {
    match name {
        "object" => "a mapping",
        "array" => "a list",
        "string" => "text (put it in quotes)",
        "integer" => "a whole number",
        "number" => "a number",
        _ => "true or false",
    }
}

/// A value is quoted only in place of a number or a switch. Elsewhere it may hold a password.
fn describe(value: &Value, expected: &str) -> String {
    let may_quote = matches!(expected, "boolean" | "integer" | "number");
    match value {
        Value::Object(_) => "a mapping".into(),
        Value::Array(_) => "a list".into(),
        Value::Null => "nothing".into(),
        Value::String(_) if !may_quote => "text".into(),
        Value::Number(_) if !may_quote => "a number".into(),
        Value::String(text) => {
            let text = crate::redact::mask(text);
            format!("{:?}", &text[..text.floor_char_boundary(60)])
        }
        other => other.to_string(),
    }
}

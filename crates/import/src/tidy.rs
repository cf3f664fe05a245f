//! Resources as a person would write them.

use std::sync::LazyLock;

use pollard_config::fields::{ByteSize, Period};
use pollard_config::schema::FORMAT;
use pollard_config::{Kind, Step};
use serde_json::Value;

pub(crate) fn schema(kind: Kind) -> &'static Value {
    static SCHEMAS: LazyLock<[Value; 3]> = LazyLock::new(|| Kind::ALL.map(Kind::schema));
    &SCHEMAS[kind as usize]
}

pub(crate) fn drop_defaults(schema: &Value, value: &mut Value) {
    match value {
        Value::Object(fields) => fields.retain(|name, value| {
            let field = schema["properties"].get(name).unwrap_or(&schema["additionalProperties"]);
            drop_defaults(field, value);
            !value.is_null() && !is_default(field, value)
        }),
        Value::Array(items) => items.iter_mut().for_each(|it| drop_defaults(&schema["items"], it)),
        _ => {}
    }
}

fn is_default(field: &Value, value: &Value) -> bool {
    fn same<T: std::str::FromStr + PartialEq>(values: [&Value; 2]) -> bool {
        let [a, b] = values.map(|it| it.to_string().trim_matches('"').parse::<T>().ok());
        a.is_some() && a == b
    }
    let default = &field["default"];
    match field[FORMAT].as_str() {
        Some("duration") => same::<Period>([default, value]),
        Some("size") => same::<ByteSize>([default, value]),
        _ => default == value || (value.is_number() && default.as_f64() == value.as_f64()),
    }
}

/// Whether there was such a field.
pub(crate) fn remove(value: &mut Value, path: &[Step]) -> bool {
    let child = match path {
        [] => None,
        [Step::Field(name)] => {
            return value.as_object_mut().and_then(|fields| fields.shift_remove(name)).is_some();
        }
        [Step::Field(name), ..] => value.get_mut(name),
        [Step::Index(index), ..] => value.get_mut(index),
    };
    child.is_some_and(|child| remove(child, &path[1..]))
}

/// Block-style YAML. Text is quoted unless both kubectl's YAML 1.1 and ours read it as text.
pub(crate) fn yaml(document: &Value) -> String {
    let mut text = String::new();
    write(&mut text, document, 0);
    text
}

/// The first line's indentation has been written.
fn write(out: &mut String, value: &Value, depth: usize) {
    let is_block = |value: &Value| match value {
        Value::Object(fields) => !fields.is_empty(),
        Value::Array(items) => items.iter().any(Value::is_object),
        _ => false,
    };
    let indent = |out: &mut String, depth| {
        if out.ends_with('\n') {
            out.push_str(&"  ".repeat(depth));
        }
    };
    match value {
        Value::Object(fields) if is_block(value) => fields.iter().for_each(|(name, field)| {
            indent(out, depth);
            out.extend([&*scalar(name), if is_block(field) { ":\n" } else { ": " }]);
            write(out, field, depth + 1);
        }),
        Value::Array(items) if is_block(value) => items.iter().for_each(|item| {
            indent(out, depth);
            out.push_str("- ");
            write(out, item, depth + 1);
        }),
        _ => out.extend([&*inline(value), "\n"]),
    }
}

fn inline(value: &Value) -> String {
    match value {
        Value::String(text) => scalar(text),
        Value::Array(items) => {
            format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}

fn scalar(text: &str) -> String {
    const KEYWORDS: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
    let is_plain = text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '/')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./".contains(c))
        && !KEYWORDS.contains(&&*text.to_lowercase());
    let is_duration = text.starts_with(|c: char| c.is_ascii_digit())
        && text.ends_with(['s', 'm', 'h'])
        && text.chars().all(|c| c.is_ascii_alphanumeric());
    if is_plain || is_duration {
        return text.to_owned();
    }
    // JSON's quoting is YAML's too, but for the characters that YAML takes as breaks or refuses.
    let escaped = |c: char| match c {
        '\u{7f}'..='\u{9f}' | '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}' => {
            format!("\\u{:04x}", u32::from(c))
        }
        _ => c.into(),
    };
    Value::from(text).to_string().chars().map(escaped).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    #[test]
    fn what_kubectl_would_misread_is_quoted() {
        let document = json!({"a": [{"on": "0660", "b": ["no", "10s", "eth0"]}, {}], "c": {}});
        assert_eq!(
            yaml(&document),
            "a:\n  - \"on\": \"0660\"\n    b: [\"no\", 10s, eth0]\n  - {}\nc: {}\n"
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn any_text_reads_back(text in "(?s:.){0,8}|[a-z0-9:#/ .-]{0,6}") {
            let document = json!({&text: [{"k": [text]}]});
            prop_assert_eq!(serde_yaml::from_str::<Value>(&yaml(&document)).unwrap(), document);
        }
    }
}

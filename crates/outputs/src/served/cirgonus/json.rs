//! JSON as cirgonus prints it, and the numbers in it.

use std::fmt::Write;

use pollard_model::number::write_shortest;
use pollard_model::wire::json::write_string;
use serde_json::Value;

/// Compact, with sorted keys, and no `.0` after a whole number.
pub(super) fn text(value: &Value) -> String {
    let mut text = String::new();
    write(&mut text, value);
    text
}

fn write(out: &mut String, value: &Value) {
    match value {
        Value::Number(number) if number.is_f64() => {
            write_shortest(out, number.as_f64().unwrap_or_default())
        }
        Value::Array(items) => {
            out.push('[');
            for (index, item) in items.iter().enumerate() {
                out.push_str(if index > 0 { "," } else { "" });
                write(out, item);
            }
            out.push(']');
        }
        Value::Object(fields) => {
            let mut fields: Vec<_> = fields.iter().collect();
            fields.sort_by_key(|(key, _)| *key);
            out.push('{');
            for (index, (key, field)) in fields.into_iter().enumerate() {
                out.push_str(if index > 0 { "," } else { "" });
                write_string(out, key);
                out.push(':');
                write(out, field);
            }
            out.push('}');
        }
        other => drop(write!(out, "{other}")),
    }
}

/// Shows each number with the keys and indexes that lead to it, joined by dots.
pub(super) fn numbers(value: &Value, path: &mut String, visit: &mut impl FnMut(&str, f64)) {
    let mut descend = |step: &dyn std::fmt::Display, child: &Value| {
        let length = path.len();
        let _ = write!(path, "{}{step}", if length > 0 { "." } else { "" });
        numbers(child, path, visit);
        path.truncate(length);
    };
    match value {
        Value::Array(items) => items.iter().enumerate().for_each(|(at, item)| descend(&at, item)),
        Value::Object(fields) => fields.iter().for_each(|(key, field)| descend(key, field)),
        _ => value.as_f64().into_iter().for_each(|number| visit(path, number)),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn keys_are_sorted_and_numbers_found_at_any_depth() {
        let value = json!({"b": [1.0, "x", {"c": 0.5}], "a\"": true});
        assert_eq!(text(&value), r#"{"a\"":true,"b":[1,"x",{"c":0.5}]}"#);
        let mut found = Vec::new();
        numbers(&value, &mut String::new(), &mut |path, number| {
            found.push(format!("{path}={number}"))
        });
        assert_eq!(found, ["b.0=1", "b.2.c=0.5"]);
    }
}

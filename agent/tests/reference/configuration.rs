//! docs/configuration.md.

use pollard_config::Kind;
use pollard_config::outputs::{Output, Shaping};
use pollard_config::plugins::{Plugin, Running};
use pollard_config::schema::{self, FORMAT};
use serde_json::Value;

use crate::cell;

const HEAD: &str = "# Configuration reference

Every field of the three kinds of resource, all in `pollard.dev/v1alpha1`. [agent.md](agent.md) says how
resources are loaded and merged. In a cluster, `kubectl explain` shows the same text.

| Type | Written as |
|---|---|
| duration | `10s`, `500ms`, `1h30m`, or a number of seconds |
| size | `16Mi`, `1G`, or a number of bytes |
| match | an exact name, or `/regex/` |
| regex | a regular expression, not anchored, with no look-around or back-reference |
| secret | `{secretKeyRef: {name: ..., key: ...}}`; outside a cluster also `{file: ...}` or `{env: ...}` |
";

pub fn page() -> String {
    let mut page =
        format!("{HEAD}\n## All kinds\n\n{}", table(&schema::of::<pollard_config::Placement>()));

    let mut globals = own_fields(Kind::PluginConfig);
    globals["properties"]["plugins"]["properties"].take();
    page += &format!(
        "\n## PluginConfig\n\n{}\nEvery plugin also has:\n\n{}",
        table(&globals),
        table(&schema::of::<Running>())
    );
    let mut plugins: Vec<_> = Plugin::all().collect();
    plugins.sort_by_key(|plugin| plugin.name);
    for plugin in plugins {
        page += &section(
            &format!("Plugin `{}`", plugin.name),
            &plugin.options_schema(),
            if plugin.default { " Runs by default." } else { "" },
        );
    }

    let mut shaping = schema::of::<Shaping>();
    for field in ["naming", "storeRates"] {
        shaping["properties"][field]["default"].take();
    }
    page += &format!(
        "\n## OutputConfig\n\n`spec` has exactly one of the outputs below. Every output also has:\n\n{}",
        table(&shaping)
    );
    let mut outputs: Vec<_> = Output::all().collect();
    outputs.sort_by_key(|output| output.name);
    for output in outputs {
        let defaults =
            output.defaults().into_iter().filter(|(field, _)| !output.without.contains(field));
        let mut note = String::from_iter(
            defaults.map(|(field, value)| format!(" `{field}` is `{}` unless set.", shown(&value))),
        );
        if !output.without.is_empty() {
            note += &format!(" It has no `{}`.", output.without.join("`, `"));
        }
        page += &section(&format!("Output `{}`", output.name), &output.options_schema(), &note);
    }
    page + &format!("\n## RuleConfig\n\n{}", table(&own_fields(Kind::RuleConfig)))
}

fn own_fields(kind: Kind) -> Value {
    let mut schema = kind.schema();
    schema["properties"]
        .as_object_mut()
        .unwrap()
        .retain(|name, _| name != "nodeSelector" && name != "priority");
    schema
}

fn section(title: &str, schema: &Value, note: &str) -> String {
    let table = table(schema);
    format!(
        "\n### {title}\n\n{}{note}\n{}{table}",
        schema["description"].as_str().unwrap_or_default(),
        if table.is_empty() { "" } else { "\n" }
    )
}

fn table(schema: &Value) -> String {
    let mut rows = String::new();
    add_rows(schema, "", &mut rows);
    if rows.is_empty() {
        rows
    } else {
        format!("| Field | Type | Default | Meaning |\n|---|---|---|---|\n{rows}")
    }
}

fn add_rows(schema: &Value, path: &str, rows: &mut String) {
    if schema[FORMAT] == "secret" {
        return;
    }
    for (name, field) in schema["properties"].as_object().into_iter().flatten() {
        let path = if path.is_empty() { name.clone() } else { format!("{path}.{name}") };
        let required = schema["required"]
            .as_array()
            .is_some_and(|required| required.iter().any(|entry| entry == name));
        let default = match shown(&field["default"]) {
            _ if required => "required".to_owned(),
            default if default.is_empty() => default,
            default => format!("`{}`", cell(&default)),
        };
        let meaning =
            field["description"].as_str().unwrap_or_else(|| panic!("{path} has no doc comment"));
        rows.push_str(&format!(
            "| `{path}` | {} | {default} | {} |\n",
            type_of(field),
            cell(meaning)
        ));
        add_rows(field, &path, rows);
    }
    for (keyword, step) in [("items", "[]"), ("additionalProperties", ".*")] {
        if schema[keyword].is_object() {
            add_rows(&schema[keyword], &format!("{path}{step}"), rows);
        }
    }
}

/// Nothing for a default that is empty, or that the rows below it give.
fn shown(default: &Value) -> String {
    match default {
        Value::Null | Value::Object(_) => String::new(),
        Value::Array(items) if items.is_empty() => String::new(),
        Value::String(text) if text.trim() == text => text.clone(),
        other => other.to_string(),
    }
}

fn type_of(field: &Value) -> String {
    match (field[FORMAT].as_str(), field["enum"].as_array(), field["type"].as_str()) {
        (Some(format), ..) => format.to_owned(),
        (_, Some(names), _) => {
            names.iter().map(|name| format!("`{}`", shown(name))).collect::<Vec<_>>().join(", ")
        }
        (.., Some("array")) => format!("list of {}", type_of(&field["items"])),
        (.., Some("object")) if field["additionalProperties"].is_object() => {
            format!("map of {}", type_of(&field["additionalProperties"]))
        }
        (.., Some(name @ ("integer" | "number")))
            if field["minimum"].is_number() && field["maximum"].is_number() =>
        {
            format!("{name}, {} to {}", field["minimum"], field["maximum"])
        }
        (.., name) => name.unwrap_or("any").to_owned(),
    }
}

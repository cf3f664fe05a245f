//! The CustomResourceDefinitions, from the schemas that the agent validates with.

use kube::CustomResourceExt;
use kube::api::{ApiResource, GroupVersionKind};
use pollard_config::outputs::Output;
use pollard_config::schema::{self, FORMAT};
use pollard_config::{GROUP, Kind, VERSION};
use serde_json::{Value, json};

use crate::{AgentReport, Status};

/// Lets through all that the operator takes; the operator has the last word.
const DURATION: &str = r"^\s*([0-9.]+\s*(ms|s|m|h|d|w)?\s*)+$";

/// Where the API server keeps a kind.
pub fn api_resource(kind: Kind) -> ApiResource {
    ApiResource::from_gvk(&GroupVersionKind::gvk(GROUP, VERSION, kind.name()))
}

/// The three kinds, and AgentReport.
pub fn definitions() -> Vec<Value> {
    let mut report = json!(AgentReport::crd());
    let mut fields = schema::of::<super::Report>();
    for_api_server(&mut fields);
    report["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]["spec"] = fields;
    let mut definitions: Vec<_> = Kind::ALL.into_iter().map(definition).chain([report]).collect();
    for definition in &mut definitions {
        // Deleting a CRD deletes the user's resources.
        definition["metadata"]["annotations"] = json!({"helm.sh/resource-policy": "keep"});
        definition["metadata"]["labels"] = json!({"app.kubernetes.io/part-of": "pollard"});
    }
    definitions
}

fn definition(kind: Kind) -> Value {
    let (short_name, description) = match kind {
        Kind::PluginConfig => ("plc", "Which inputs Pollard's agents run, and with which options."),
        Kind::OutputConfig => {
            ("ouc", "One destination to which Pollard's agents send their values.")
        }
        Kind::RuleConfig => {
            ("ruc", "Thresholds, filter chains and aggregations that Pollard's agents apply.")
        }
    };
    let mut root = json!({
        "description": description,
        "type": "object",
        "required": ["spec"],
        "properties": {"spec": spec_schema(kind), "status": schema::of::<Status>()},
    });
    let conditions = &mut root["properties"]["status"]["properties"]["conditions"];
    conditions["x-kubernetes-list-type"] = "map".into();
    conditions["x-kubernetes-list-map-keys"] = json!(["type"]);
    for_api_server(&mut root);

    let plural = api_resource(kind).plural;
    json!({
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": format!("{plural}.{GROUP}")},
        "spec": {
            "group": GROUP,
            "scope": "Cluster",
            "names": {
                "kind": kind.name(),
                "singular": kind.name().to_lowercase(),
                "plural": plural,
                "shortNames": [short_name],
                "categories": ["pollard"],
            },
            "versions": [{
                "name": VERSION,
                "served": true,
                "storage": true,
                "subresources": {"status": {}},
                "additionalPrinterColumns": columns(kind),
                "schema": {"openAPIV3Schema": root},
            }],
        },
    })
}

/// The schema of `spec`, with the rules that span fields.
fn spec_schema(kind: Kind) -> Value {
    let mut spec = kind.schema();
    add_rule(
        &mut spec["properties"]["nodeSelector"]["properties"]["matchExpressions"]["items"],
        "(self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)",
        "In and NotIn need values; Exists and DoesNotExist take none",
    );
    if kind == Kind::OutputConfig {
        let names: Vec<_> = Output::all().map(|output| output.name).collect();
        let present: Vec<_> = names.iter().map(|name| format!("has(self.{name})")).collect();
        let rule = format!("[{}].exists_one(present, present)", present.join(", "));
        add_rule(&mut spec, &rule, &format!("set exactly one of {}", names.join(", ")));
    }
    spec
}

fn add_rule(schema: &mut Value, rule: &str, message: &str) {
    let mut rules = schema["x-kubernetes-validations"].as_array().cloned().unwrap_or_default();
    rules.push(json!({"rule": rule, "message": message}));
    schema["x-kubernetes-validations"] = rules.into();
}

fn columns(kind: Kind) -> Vec<Value> {
    let ready = |field| format!(".status.conditions[?(@.type==\"Ready\")].{field}");
    let column = |name, kind, path: &str, wide| json!({"name": name, "type": kind, "jsonPath": path, "priority": u8::from(wide)});
    let mut columns = vec![
        column("Ready", "string", &ready("status"), false),
        column("Reason", "string", &ready("reason"), false),
        column("Matched", "integer", ".status.nodes.matched", false),
        column("Applied", "integer", ".status.nodes.applied", false),
        column("Failing", "integer", ".status.nodes.failing", false),
        column("Age", "date", ".metadata.creationTimestamp", false),
        column("Priority", "integer", ".spec.priority", true),
        column("Message", "string", &ready("message"), true),
    ];
    if kind == Kind::PluginConfig {
        columns.push(column("Node", "string", ".status.node", true));
        columns.push(column("Pods", "integer", ".status.pods.matched", true));
    }
    columns
}

/// Turns our own keywords into Kubernetes', and each default into a sentence: a stored default
/// would override what a lower priority sets.
fn for_api_server(schema: &mut Value) {
    match schema[FORMAT].as_str() {
        Some("duration") => schema["pattern"] = DURATION.into(),
        Some("port") => {
            schema["x-kubernetes-int-or-string"] = true.into();
            schema.as_object_mut().and_then(|port| port.shift_remove("type"));
        }
        Some("secret") => {
            schema["properties"] = json!({"secretKeyRef": schema["properties"]["secretKeyRef"]});
            schema["required"] = json!(["secretKeyRef"]);
        }
        _ => {}
    }
    let Some(node) = schema.as_object_mut() else { return };
    let worth_saying = |default: &Value| match default {
        Value::Null | Value::Object(_) => false,
        other => *other != json!([]) && *other != "",
    };
    if let Some(default) = node.shift_remove("default").filter(worth_saying) {
        let text = node.get("description").and_then(Value::as_str).unwrap_or_default();
        node.insert(
            "description".into(),
            format!("{text} Default: {default}.").trim_start().into(),
        );
    }
    let refused = |key: &str, value: &Value| {
        key == "uniqueItems" || key == "additionalProperties" && *value == false
    };
    node.retain(|key, value| !key.starts_with("x-pollard-") && !refused(key, value));
    for (key, child) in node {
        match (key.as_str(), child) {
            ("properties", Value::Object(fields)) => fields.values_mut().for_each(for_api_server),
            ("items" | "additionalProperties", child) => for_api_server(child),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_fits_the_annotation_of_client_side_apply() {
        for definition in definitions() {
            let size = definition.to_string().len();
            assert!(size < 250 * 1024, "{} takes {size} bytes", definition["metadata"]["name"]);
        }
    }

    #[test]
    fn every_field_has_a_type_and_no_stored_default() {
        fn check(path: &str, schema: &Value) {
            assert!(
                schema["type"].is_string()
                    || schema["x-kubernetes-int-or-string"] == true
                    || schema["x-kubernetes-preserve-unknown-fields"] == true,
                "{path}"
            );
            assert!(
                ["default", "$ref", "anyOf", "allOf", "oneOf"]
                    .iter()
                    .all(|key| schema.get(key).is_none()),
                "{path}"
            );
            let fields = schema["properties"]
                .as_object()
                .into_iter()
                .flatten()
                .map(|(name, field)| (name.as_str(), field));
            let others = ["items", "additionalProperties"]
                .into_iter()
                .filter_map(|key| Some((key, schema.get(key)?)));
            fields.chain(others).for_each(|(name, field)| check(&format!("{path}.{name}"), field));
        }
        for definition in definitions() {
            let schema = &definition["spec"]["versions"][0]["schema"]["openAPIV3Schema"];
            check(&definition["metadata"]["name"].to_string(), schema);
        }
    }
}

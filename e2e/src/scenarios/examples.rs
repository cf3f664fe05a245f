//! The files in manifests/examples.

use crate::cluster::items;
use crate::paths;
use crate::prelude::*;

pub const SCENARIOS: &[Scenario] = &[scenario!(every_example_is_accepted)];

/// The examples name peers that are not here, so they select no node for this.
fn every_example_is_accepted(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let folder = paths::checkout().join("manifests/examples");
    let mut resources = Vec::new();
    for file in std::fs::read_dir(folder)? {
        let file = file?.path();
        let mut check = cluster.command("kubectl");
        let printed =
            check.args(["create", "--dry-run=server", "-o=json", "-f"]).arg(&file).run()?;
        for object in serde_json::Deserializer::from_str(&printed).into_iter::<Value>() {
            let mut object = object?;
            object["metadata"] = json!({"name": object["metadata"]["name"]});
            if object["kind"] == "Secret" {
                object["metadata"]["namespace"] = NAMESPACE.into();
                object["metadata"]["labels"] = json!({"e2e": "true"});
                cluster.apply(&object.to_string())?;
            } else if object["apiVersion"] == "pollard.dev/v1alpha1" {
                object["metadata"]["name"] = format!("example-{}", resources.len()).into();
                object["spec"]["nodeSelector"]["matchLabels"]["e2e/nowhere"] = "true".into();
                resources.push((file.clone(), object));
            }
        }
    }
    ensure!(!resources.is_empty(), "there are no examples");
    for (_, resource) in &resources {
        create_missing_secrets(cluster, resource)?;
    }
    let objects: Vec<_> = resources.iter().map(|(_, object)| object.clone()).collect();
    cluster.apply_all(&objects)?;
    for (position, (file, object)) in resources.iter().enumerate() {
        let name = format!("{}/example-{position}", object["kind"].as_str().unwrap_or_default());
        cluster
            .wait_condition(&name, "Accepted", true, "")
            .with_context(|| file.display().to_string())?;
    }
    Ok(())
}

/// Most examples tell their reader to create the Secret.
fn create_missing_secrets(cluster: &Cluster, value: &Value) -> Result<()> {
    let reference = &value["secretKeyRef"];
    if let Some((name, key)) = reference["name"].as_str().zip(reference["key"].as_str()) {
        if cluster.api.get(&format!("/api/v1/namespaces/{NAMESPACE}/secrets/{name}")).is_err() {
            return cluster.secret(name, key, "example");
        }
        let patch = json!({"stringData": {key: "example"}});
        cluster.kubectl(&format!("patch secret -n {NAMESPACE} {name} -p {patch}"))?;
    }
    let fields = value.as_object().into_iter().flat_map(|fields| fields.values());
    fields.chain(items(value)).try_for_each(|value| create_missing_secrets(cluster, value))
}

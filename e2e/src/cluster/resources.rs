//! Pollard's resources, named as for kubectl: `outputconfig/broker`.

use super::{Cluster, items};
use crate::wait::eventually;
use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

impl Cluster {
    /// Applies a resource with this spec, given as YAML: `cluster.configure("PluginConfig", "fast", "interval: 1s")`.
    pub fn configure(&self, kind: &str, name: &str, spec: &str) -> Result<()> {
        let spec: Value = serde_yaml::from_str(spec)?;
        let resource = json!({"apiVersion": "pollard.dev/v1alpha1", "kind": kind, "metadata": {"name": name}, "spec": spec});
        self.apply(&resource.to_string()).map(drop)
    }

    /// The resource as it is now.
    pub fn resource(&self, resource: &str) -> Result<Value> {
        let (kind, name) = resource.split_once('/').context("name a resource as kind/name")?;
        self.api.get(&format!("/apis/pollard.dev/v1alpha1/{}s/{name}", kind.to_lowercase()))
    }

    /// Waits until the resource's current generation is Ready, and returns its status.
    pub fn wait_ready(&self, resource: &str) -> Result<Value> {
        self.wait_condition(resource, "Ready", true, "")
    }

    /// Waits for a condition of the current generation whose reason or message holds `text`, and returns the status.
    pub fn wait_condition(
        &self,
        resource: &str,
        condition: &str,
        holds: bool,
        text: &str,
    ) -> Result<Value> {
        eventually(&format!("{resource} to have {condition}={holds} with {text:?}"), || {
            let mut resource = self.resource(resource)?;
            let status = resource["status"].take();
            let fits = |found: &Value| {
                found["type"] == condition
                    && found["observedGeneration"] == resource["metadata"]["generation"]
                    && found["status"] == if holds { "True" } else { "False" }
                    && ["reason", "message"]
                        .iter()
                        .any(|field| found[field].as_str().is_some_and(|it| it.contains(text)))
            };
            ensure!(items(&status["conditions"]).iter().any(fits), "its status is {status:#}");
            Ok(status)
        })
    }

    /// Waits for an Event about the object of that name whose reason or note holds `text`, and returns it.
    pub fn wait_event(&self, name: &str, text: &str) -> Result<Value> {
        eventually(&format!("an Event about {name} with {text:?}"), || {
            let events = self.api.list(&format!(
                "/apis/events.k8s.io/v1/events?fieldSelector=regarding.name={name}"
            ))?;
            let fits =
                |event: &&Value| format!("{} {}", event["reason"], event["note"]).contains(text);
            events.iter().find(fits).cloned().with_context(|| format!("there are {events:?}"))
        })
    }
}

//! The Helm release and its pods.

use super::{Cluster, NAMESPACE, items};
use crate::process::Run;
use crate::wait::eventually;
use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use std::path::PathBuf;
use std::sync::{MutexGuard, PoisonError};

impl Cluster {
    /// A copy of the chart, with CRDs generated from the types as they are now.
    pub fn chart(&self) -> PathBuf {
        self.scratch.path().join("chart")
    }

    /// Installs or upgrades the release `pollard` with these values, and waits until its pods are Ready.
    /// It costs nothing when the release has these values already.
    pub fn install(&self, values: Value) -> Result<()> {
        if self.installed().take().as_ref() != Some(&values) {
            // Quick to see a pod start, and slow to give up on one: the machine may be overloaded.
            let probes = json!({
                "readinessProbe": {"periodSeconds": 1, "timeoutSeconds": 30, "failureThreshold": 60},
                "livenessProbe": {"timeoutSeconds": 30, "failureThreshold": 30},
            });
            let mut patient = probes.clone();
            patient["operator"] = probes;
            patient["updateStrategy"] = json!({"rollingUpdate": {"maxUnavailable": "100%"}});
            let file = self.scratch.path().join("values.json");
            std::fs::write(&file, patient.to_string())?;
            let mut helm = self.command("helm");
            helm.args(["upgrade", "--install", "--reset-values", "--force-conflicts", "pollard"])
                .arg(self.chart());
            helm.arg("--values").arg(file).args(["--values", "-"]).run_with(&values.to_string())?;
        }
        self.wait_for_rollout()?;
        *self.installed() = Some(values);
        Ok(())
    }

    /// Runs Helm with these words. The next [`Self::install`] assumes nothing about the release.
    pub fn helm(&self, words: &str) -> Result<String> {
        self.installed().take();
        self.command("helm").args(words.split_whitespace()).run()
    }

    fn installed(&self) -> MutexGuard<'_, Option<Value>> {
        self.installed.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits until the agents and the operator run as last specified, and the CRDs are served.
    pub fn wait_for_rollout(&self) -> Result<()> {
        eventually("the agents and the operator", || {
            let workloads = format!("/apis/apps/v1/namespaces/{NAMESPACE}");
            let agents = self.api.get(&format!("{workloads}/daemonsets/pollard-agent"))?;
            let operator = self.api.get(&format!("{workloads}/deployments/pollard-operator"))?;
            for (workload, component, wanted, counts) in [
                (
                    &agents,
                    "agent",
                    &agents["status"]["desiredNumberScheduled"],
                    ["updatedNumberScheduled", "numberReady"],
                ),
                (
                    &operator,
                    "operator",
                    &operator["spec"]["replicas"],
                    ["updatedReplicas", "readyReplicas"],
                ),
            ] {
                let status = &workload["status"];
                let wanted = wanted.as_u64().unwrap_or(0);
                ensure!(
                    status["observedGeneration"] == workload["metadata"]["generation"],
                    "{component}: {status}"
                );
                ensure!(
                    counts.iter().all(|count| status[count].as_u64().unwrap_or(0) == wanted),
                    "{component}: {status}"
                );
                ensure!(
                    self.pods_of(component)?.len() as u64 == wanted,
                    "an old {component} pod is still there"
                );
            }
            self.api.get("/apis/pollard.dev/v1alpha1/ruleconfigs").map(drop)
        })
    }

    /// The pods of a namespace that a label selector matches.
    pub fn pods(&self, namespace: &str, selector: &str) -> Result<Vec<Value>> {
        self.api.list(&format!("/api/v1/namespaces/{namespace}/pods?labelSelector={selector}"))
    }

    /// The pods of the `agent` or the `operator`.
    pub fn pods_of(&self, component: &str) -> Result<Vec<Value>> {
        self.pods(NAMESPACE, &format!("app.kubernetes.io/component={component}"))
    }

    /// The names of the nodes that run an agent, in order.
    pub fn nodes(&self) -> Result<Vec<String>> {
        let pods = self.pods_of("agent")?;
        let mut nodes: Vec<_> = pods
            .iter()
            .filter_map(|pod| pod["spec"]["nodeName"].as_str().map(String::from))
            .collect();
        nodes.sort();
        Ok(nodes)
    }

    /// The name of the agent's pod on a node.
    pub fn agent(&self, node: &str) -> Result<String> {
        let pods = self.pods_of("agent")?;
        let pod = pods.iter().find(|pod| pod["spec"]["nodeName"] == node);
        Ok(pod
            .and_then(|pod| pod["metadata"]["name"].as_str())
            .with_context(|| format!("no agent on {node}"))?
            .into())
    }

    /// A page of the agent on a node, such as `/metrics`.
    pub fn agent_page(&self, node: &str, path: &str) -> Result<String> {
        self.api.text(&format!(
            "/api/v1/namespaces/{NAMESPACE}/pods/{}:9103/proxy{path}",
            self.agent(node)?
        ))
    }

    /// Changes whenever an agent's pod is replaced or its container restarts.
    pub fn agent_instances(&self) -> Result<Vec<Value>> {
        let pods = self.pods_of("agent")?;
        let containers = pods.iter().flat_map(|pod| items(&pod["status"]["containerStatuses"]));
        Ok(containers.map(|container| container["containerID"].clone()).collect())
    }
}

//! The Helm release and its pods.

use super::{Cluster, NAMESPACE, items};
use crate::process::Run;
use crate::released;
use crate::wait::eventually;
use anyhow::{Context, Result, ensure};
use pollard_tests::Page;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};
use std::sync::{MutexGuard, PoisonError};

/// Selects the release's objects that have no namespace.
const OURS: &str = "-l app.kubernetes.io/part-of=pollard";

impl Cluster {
    /// A copy of the chart, with CRDs generated from the types as they are now.
    pub fn chart(&self) -> PathBuf {
        self.scratch.path().join("chart")
    }

    /// Installs or upgrades the release `pollard` with these values, and waits until its pods are Ready.
    /// It costs nothing when the release has these values already.
    pub fn install(&self, values: Value) -> Result<()> {
        if self.installed().take().as_ref() != Some(&values) {
            self.upgrade(&values)?;
        }
        self.wait_for_rollout()?;
        *self.installed() = Some(values);
        Ok(())
    }

    /// The same, without waiting for any pod.
    pub fn upgrade(&self, values: &Value) -> Result<()> {
        self.upgrade_to(&self.chart(), values)
    }

    /// Removes Pollard and its CRDs, and installs the chart and the programs of the last release.
    pub fn install_release(&self, mut values: Value) -> Result<()> {
        let release = released::build()?;
        self.load_image(&released::image(), &release.programs.image()?)?;
        self.uninstall()?;
        self.delete_crds()?;
        values["image"]["tag"] = released::name().into();
        self.upgrade_to(&release.chart(), &values)?;
        self.wait_for_rollout()
    }

    fn upgrade_to(&self, chart: &Path, values: &Value) -> Result<()> {
        self.installed().take();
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
        helm.args(["upgrade", "--install", "--reset-values", "--force-conflicts", "pollard"]);
        helm.arg(chart).arg("--values").arg(file).args(["--values", "-"]);
        helm.run_with(&values.to_string()).map(drop)
    }

    /// Uninstalls the release, and waits until nothing of it is left but the CRDs.
    pub fn uninstall(&self) -> Result<()> {
        self.helm("uninstall pollard --ignore-not-found")?;
        eventually("everything of the release to go", || {
            let namespaced = format!("all,secrets,leases,roles -n {NAMESPACE}");
            let mut left = self.kubectl(&format!("get {namespaced} -o name"))?;
            let cluster_wide = "clusterroles,clusterrolebindings,validatingadmissionpolicies";
            left += &self.kubectl(&format!("get {cluster_wide} {OURS} -o name"))?;
            if !self.kubectl(&format!("get customresourcedefinitions {OURS} -o name"))?.is_empty() {
                left += &self.kubectl(&format!("get agentreports -n {NAMESPACE} -o name"))?;
            }
            ensure!(left.is_empty(), "there is still {left}");
            Ok(())
        })
    }

    pub fn delete_crds(&self) -> Result<()> {
        self.kubectl(&format!("delete customresourcedefinitions {OURS}")).map(drop)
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
            let wanted = &agents["status"]["desiredNumberScheduled"];
            self.check_rollout(
                "agent",
                &agents,
                wanted,
                ["updatedNumberScheduled", "numberReady"],
            )?;
            let operator = self.api.get(&format!("{workloads}/deployments/pollard-operator"))?;
            let wanted = &operator["spec"]["replicas"];
            self.check_rollout(
                "operator",
                &operator,
                wanted,
                ["updatedReplicas", "readyReplicas"],
            )?;
            self.api.get("/apis/pollard.dev/v1alpha1/ruleconfigs").map(drop)
        })
    }

    /// Fails unless these `counts` of the workload's status, and its pods, are all as `wanted`.
    fn check_rollout(
        &self,
        component: &str,
        workload: &Value,
        wanted: &Value,
        counts: [&str; 2],
    ) -> Result<()> {
        let status = &workload["status"];
        let wanted = wanted.as_u64().unwrap_or(0);
        let is_current = status["observedGeneration"] == workload["metadata"]["generation"];
        let is_complete = counts.iter().all(|count| status[count].as_u64().unwrap_or(0) == wanted);
        ensure!(is_current && is_complete, "{component}: {status}");
        let pods = self.pods_of(component)?.len() as u64;
        ensure!(pods == wanted, "an old {component} pod is still there");
        Ok(())
    }

    /// The pods of a namespace that a label selector matches.
    pub fn pods(&self, namespace: &str, selector: &str) -> Result<Vec<Value>> {
        self.api.list(&format!("/api/v1/namespaces/{namespace}/pods?labelSelector={selector}"))
    }

    /// The pods of the `agent`, the `operator` or the `store`.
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

    /// What the agent on a node serves at a path such as `/metrics`.
    pub fn agent_page(&self, node: &str, path: &str) -> Result<String> {
        self.api.text(&format!(
            "/api/v1/namespaces/{NAMESPACE}/pods/{}:9103/proxy{path}",
            self.agent(node)?
        ))
    }

    /// One of an output's metrics on a node, such as `queued`.
    pub fn output_count(&self, node: &str, output: &str, metric: &str) -> Result<u64> {
        let series = format!("pollard_output_{metric}{{output=\"{output}\"}}");
        let value = Page::parse(&self.agent_page(node, "/metrics")?).get(&series);
        Ok(value.with_context(|| format!("{node} has no {series}"))? as u64)
    }

    /// Changes whenever an agent's pod is replaced or its container restarts.
    pub fn agent_instances(&self) -> Result<Vec<Value>> {
        let pods = self.pods_of("agent")?;
        let containers = pods.iter().flat_map(|pod| items(&pod["status"]["containerStatuses"]));
        Ok(containers.map(|container| container["containerID"].clone()).collect())
    }
}

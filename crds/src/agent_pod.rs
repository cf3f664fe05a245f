//! The little that we need of an agent's pod. The whole type would cost memory, and program size.

use k8s_openapi::api::core::v1::Pod;
use kube::api::ObjectMeta;
use serde::Deserialize;
use serde_json::Value;

/// Matches the agents of any release.
pub const AGENT_LABELS: &str =
    "app.kubernetes.io/part-of=pollard,app.kubernetes.io/component=agent";

/// An agent's pod.
#[derive(kube::Resource, Clone, Debug, Default, Deserialize)]
#[resource(inherit = Pod)]
#[serde(default)]
pub struct AgentPod {
    /// Its name, namespace and labels.
    pub metadata: ObjectMeta,
    spec: Spec,
    status: Status,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Spec {
    node_name: Option<String>,
    affinity: Value,
    containers: Vec<Container>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Container {
    ports: Vec<Value>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Status {
    conditions: Vec<Value>,
    init_container_statuses: Vec<ContainerStatus>,
    container_statuses: Vec<ContainerStatus>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct ContainerStatus {
    state: Value,
}

/// Whether an agent runs.
#[derive(Clone, Debug, PartialEq)]
pub enum PodHealth {
    /// It runs and answers.
    Ready,
    /// It is starting, or its node is silent.
    NotReady,
    /// It cannot run, for this reason.
    Broken(String),
}

impl AgentPod {
    /// The node that it is, or is meant to be, on. None for a pod on its way out.
    pub fn node(&self) -> Option<&str> {
        // This is how a DaemonSet aims a pod at a node.
        const AIM: &str = "/nodeAffinity/requiredDuringSchedulingIgnoredDuringExecution/nodeSelectorTerms/0/matchFields/0/values/0";
        let node =
            self.spec.node_name.as_deref().or_else(|| self.spec.affinity.pointer(AIM)?.as_str());
        node.filter(|_| self.metadata.deletion_timestamp.is_none())
    }

    /// The port of the agent's HTTP server.
    pub fn http_port(&self) -> Option<u16> {
        let port =
            self.spec.containers.first()?.ports.iter().find(|port| port["name"] == "metrics")?;
        port["containerPort"].as_u64()?.try_into().ok()
    }

    /// Whether it runs.
    pub fn health(&self) -> PodHealth {
        let Status { conditions, init_container_statuses, container_statuses } = &self.status;
        if conditions
            .iter()
            .any(|condition| condition["type"] == "Ready" && condition["status"] == "True")
        {
            return PodHealth::Ready;
        }
        let unschedulable =
            conditions.iter().filter(|condition| condition["reason"] == "Unschedulable");
        let waiting =
            init_container_statuses.iter().chain(container_statuses).map(|it| &it.state["waiting"]);
        let mut reasons = unschedulable.chain(waiting).filter_map(|cause| cause["reason"].as_str());
        match reasons.find(|reason| !["ContainerCreating", "PodInitializing"].contains(reason)) {
            Some(reason) => PodHealth::Broken(format!("the agent's pod cannot run: {reason}")),
            None => PodHealth::NotReady,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn pod(json: Value) -> AgentPod {
        serde_json::from_value(json).unwrap()
    }

    #[test]
    fn starting_is_not_broken() {
        let waiting = |reason| {
            pod(
                json!({"status": {"containerStatuses": [{"state": {"waiting": {"reason": reason}}}]}}),
            )
        };
        assert_eq!(waiting("ContainerCreating").health(), PodHealth::NotReady);
        assert!(
            matches!(waiting("ImagePullBackOff").health(), PodHealth::Broken(why) if why.contains("ImagePullBackOff"))
        );
    }

    #[test]
    fn a_pod_that_cannot_be_scheduled_counts_for_its_node() {
        let terms = json!({"nodeSelectorTerms": [{"matchFields": [{"key": "metadata.name", "values": ["full"]}]}]});
        let pod = pod(json!({
            "spec": {"affinity": {"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": terms}}},
            "status": {"conditions": [{"type": "PodScheduled", "status": "False", "reason": "Unschedulable"}]},
        }));
        assert_eq!(pod.node(), Some("full"));
        assert!(matches!(pod.health(), PodHealth::Broken(_)));
    }
}

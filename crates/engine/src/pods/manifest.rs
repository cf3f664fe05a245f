//! The few fields of a Pod that are needed. The parser skips the rest, which is most of it.

use std::collections::BTreeMap;

use pollard_model::stable_hash;
use serde::Deserialize;

use super::images::image_name;
use super::volumes::{Volume, VolumeMount};
use super::{Container, History, Pod, Port, ScrapeAnnotations, Termination};

/// A Pod as the API server sends it.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Manifest {
    pub metadata: Metadata,
    spec: Spec,
    status: Status,
}

/// The metadata of a Pod.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Metadata {
    pub name: Option<String>,
    pub namespace: Option<String>,
    pub uid: Option<String>,
    pub resource_version: Option<String>,
    deletion_timestamp: Option<String>,
    labels: Option<BTreeMap<String, String>>,
    annotations: Annotations,
    owner_references: Vec<Owner>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Owner {
    kind: String,
    name: String,
    controller: Option<bool>,
}

#[derive(Clone, Debug, Default, Deserialize)]
struct Annotations {
    #[serde(rename = "kubernetes.io/config.hash")]
    config_hash: Option<String>,
    #[serde(rename = "prometheus.io/scrape")]
    scrape: Option<String>,
    #[serde(rename = "prometheus.io/scheme")]
    scheme: Option<String>,
    #[serde(rename = "prometheus.io/port")]
    port: Option<String>,
    #[serde(rename = "prometheus.io/path")]
    path: Option<String>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Spec {
    host_network: bool,
    runtime_class_name: Option<String>,
    volumes: Vec<Volume>,
    resources: Resources,
    containers: Vec<ContainerSpec>,
    init_containers: Vec<ContainerSpec>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct ContainerSpec {
    name: String,
    image: String,
    restart_policy: String,
    resources: Resources,
    ports: Vec<PortSpec>,
    volume_mounts: Vec<VolumeMount>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct PortSpec {
    name: String,
    container_port: u16,
    protocol: Option<String>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Resources {
    requests: Amounts,
    limits: Amounts,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Amounts {
    cpu: String,
    memory: String,
    #[serde(rename = "ephemeral-storage")]
    ephemeral_storage: String,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Status {
    phase: String,
    #[serde(rename = "hostIP")]
    host_ip: String,
    #[serde(rename = "podIP")]
    pod_ip: String,
    #[serde(rename = "podIPs")]
    pod_ips: Vec<PodIp>,
    container_statuses: Vec<ContainerStatus>,
    init_container_statuses: Vec<ContainerStatus>,
    ephemeral_container_statuses: Vec<ContainerStatus>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct PodIp {
    ip: String,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct ContainerStatus {
    name: String,
    #[serde(rename = "containerID")]
    id: String,
    image: String,
    state: State,
    last_state: State,
    restart_count: u64,
    /// What is in force, which follows the spec when a resize is done.
    resources: Option<Resources>,
}

#[derive(Clone, Debug, Default, Deserialize)]
struct State {
    running: Option<Running>,
    terminated: Option<Terminated>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Terminated {
    #[serde(rename = "containerID")]
    id: String,
    reason: String,
    exit_code: i32,
    finished_at: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Running {
    started_at: Option<String>,
}

impl From<Manifest> for Pod {
    fn from(Manifest { metadata, spec, status }: Manifest) -> Self {
        let statuses = (status.container_statuses.iter())
            .chain(&status.init_container_statuses)
            .chain(&status.ephemeral_container_statuses);
        let mut sizing = format!("{:?}", spec.resources);
        let running = |status: &ContainerStatus| {
            let started = &status.state.running.as_ref()?.started_at;
            let mut specs = spec.containers.iter().chain(&spec.init_containers);
            let own = specs.find(|own| own.name == status.name);
            let resources = status.resources.as_ref().or(own.map(|own| &own.resources));
            sizing.push_str(&format!("{resources:?}"));
            Some(Container {
                name: status.name.as_str().into(),
                id: status.id.split_once("://")?.1.into(),
                image: image_name(own.map_or("", |own| &own.image), &status.image).into(),
                cpu_request: resources.and_then(|resources| quantity(&resources.requests.cpu)),
                started: seconds(started),
            })
        };
        let containers: Box<[_]> = statuses.filter_map(running).collect();
        let requests = containers.iter().filter_map(|container| container.cpu_request);
        let statuses = status.container_statuses.iter().chain(&status.init_container_statuses);
        let pod_name = metadata.name.as_deref().unwrap_or_default();
        let claims = spec.containers.iter().chain(&spec.init_containers).flat_map(|container| {
            let mounts = container.volume_mounts.iter();
            mounts.filter_map(|mount| mount.claim(&spec.volumes, pod_name, &container.name))
        });
        let claims = claims.collect();
        let workload = metadata.workload().into();
        let labels = metadata.labels.into_iter().flatten();
        // A pod that has ended still shows its addresses, which another may have by now.
        let has_ended = ["Succeeded", "Failed"].contains(&status.phase.as_str());
        let further = status.pod_ips.iter().map(|it| &it.ip).filter(|ip| **ip != status.pod_ip);
        let addresses = [&status.pod_ip].into_iter().chain(further).filter(|_| !has_ended);
        let ports = spec.containers.iter().chain(&spec.init_containers).flat_map(|it| &it.ports);
        let port = |port: &PortSpec| Port {
            name: port.name.as_str().into(),
            number: port.container_port,
            is_tcp: port.protocol.as_ref().is_none_or(|protocol| protocol == "TCP"),
        };
        let Annotations { config_hash, scrape, scheme, port: scraped_port, path } =
            metadata.annotations;
        let is_scraped = scrape.is_some_and(|scrape| scrape == "true");
        Self {
            is_running: status.phase == "Running",
            is_terminating: metadata.deletion_timestamp.is_some(),
            addresses: addresses.filter_map(|ip| ip.parse().ok()).collect(),
            ports: ports.map(port).collect(),
            scrape: is_scraped
                .then(|| ScrapeAnnotations { scheme, port: scraped_port, path }.into()),
            namespace: metadata.namespace.unwrap_or_default().into(),
            name: metadata.name.unwrap_or_default().into(),
            uid: metadata.uid.unwrap_or_default().into(),
            config_hash: config_hash.map(Into::into),
            labels: labels.map(|(key, value)| (key.into(), value.into())).collect(),
            host_network: spec.host_network,
            cpu_request: quantity(&spec.resources.requests.cpu).or(requests.reduce(|a, b| a + b)),
            containers,
            histories: statuses.map(ContainerStatus::history).collect(),
            workload,
            has_runtime_class: spec.runtime_class_name.is_some(),
            claims,
            ephemeral_storage_limit: spec.ephemeral_storage_limit(),
            node_address: status.host_ip.parse().ok(),
            sizing: stable_hash(sizing.as_bytes()),
        }
    }
}

impl Spec {
    /// The limit that the kubelet evicts by: the most that containers which run together may use.
    fn ephemeral_storage_limit(&self) -> Option<f64> {
        let limit =
            |it: &ContainerSpec| quantity(&it.resources.limits.ephemeral_storage).unwrap_or(0.0);
        let mut of_sidecars = 0.0;
        let mut while_starting = 0.0_f64;
        for container in &self.init_containers {
            while_starting = while_starting.max(of_sidecars + limit(container));
            if container.restart_policy == "Always" {
                of_sidecars += limit(container);
            }
        }
        let while_running = of_sidecars + self.containers.iter().map(limit).sum::<f64>();
        Some(while_running.max(while_starting)).filter(|bytes| *bytes > 0.0)
    }
}

impl Metadata {
    /// A Deployment names its ReplicaSets after itself and the hash that their pods have.
    fn workload(&self) -> &str {
        // A static pod is owned by its Node.
        let mut owners = self.owner_references.iter().filter(|owner| owner.kind != "Node");
        let Some(owner) = owners.find(|owner| owner.controller == Some(true)) else {
            return self.name.as_deref().unwrap_or_default();
        };
        let hash = self.labels.as_ref().and_then(|labels| labels.get("pod-template-hash"));
        let deployment = hash.and_then(|hash| owner.name.strip_suffix(hash)?.strip_suffix('-'));
        deployment.filter(|_| owner.kind == "ReplicaSet").unwrap_or(&owner.name)
    }
}

impl ContainerStatus {
    fn history(&self) -> History {
        let ends = [&self.last_state, &self.state].into_iter().flat_map(|state| &state.terminated);
        let end = |end: &Terminated| Termination {
            instance: format!("{}/{}", end.id, end.finished_at.as_deref().unwrap_or_default())
                .into(),
            reason: end.reason.as_str().into(),
            exit_code: end.exit_code,
            finished: seconds(&end.finished_at),
        };
        let is_running = self.state.running.is_some();
        History::new(
            self.name.as_str().into(),
            is_running,
            self.restart_count,
            ends.map(end).collect(),
        )
    }
}

fn seconds(time: &Option<String>) -> Option<i64> {
    time.as_ref()?.parse().ok().map(jiff::Timestamp::as_second)
}

/// A quantity such as `250m` or `2Gi`. `None` for none at all.
fn quantity(text: &str) -> Option<f64> {
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let number = digits.parse::<f64>().ok()?;
    let power = |unit: &str| Some("KMGTPE".find(&unit.to_ascii_uppercase())? as i32 + 1);
    let amount = match &text[digits.len()..] {
        "" => number,
        "m" => number / 1000.0,
        unit => match unit.strip_suffix('i') {
            Some(binary) => number * 1024_f64.powi(power(binary)?),
            None => number * 1000_f64.powi(power(unit)?),
        },
    };
    (amount > 0.0 && amount.is_finite()).then_some(amount)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn the_storage_limit_is_the_most_that_containers_running_together_may_use() {
        let container = |limit: &str, policy: &str| json!({"restartPolicy": policy, "resources": {"limits": {"ephemeral-storage": limit}}});
        let limit_with = |init: &[Value]| {
            let spec = json!({"containers": [container("10", "")], "initContainers": init});
            serde_json::from_value::<Spec>(spec).unwrap().ephemeral_storage_limit()
        };
        assert_eq!(limit_with(&[container("5", "")]), Some(10.0));
        assert_eq!(limit_with(&[container("5", "Always")]), Some(15.0));
        assert_eq!(limit_with(&[container("5", "Always"), container("20", "")]), Some(25.0));
        assert_eq!(limit_with(&[container("20", ""), container("5", "Always")]), Some(20.0));
        assert_eq!(Spec::default().ephemeral_storage_limit(), None);
    }
}

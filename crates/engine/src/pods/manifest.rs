//! The few fields of a Pod that are needed. The parser skips the rest, which is most of it.

use std::collections::BTreeMap;

use pollard_model::stable_hash;
use serde::Deserialize;

use super::{Container, Pod, Port, ScrapeAnnotations};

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
    resources: Resources,
    containers: Vec<ContainerSpec>,
    init_containers: Vec<ContainerSpec>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct ContainerSpec {
    name: String,
    image: String,
    resources: Resources,
    ports: Vec<PortSpec>,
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
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Status {
    phase: String,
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
#[serde(default)]
struct ContainerStatus {
    name: String,
    #[serde(rename = "containerID")]
    id: String,
    image: String,
    state: State,
    /// What is in force, which follows the spec when a resize is done.
    resources: Option<Resources>,
}

#[derive(Clone, Debug, Default, Deserialize)]
struct State {
    running: Option<Running>,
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
            let started = started.as_ref().and_then(|time| time.parse::<jiff::Timestamp>().ok());
            let mut specs = spec.containers.iter().chain(&spec.init_containers);
            let own = specs.find(|own| own.name == status.name);
            let resources = status.resources.as_ref().or(own.map(|own| &own.resources));
            sizing.push_str(&format!("{resources:?}"));
            // A runtime that has lost an image's name gives its digest.
            let unnamed = status.image.is_empty() || status.image.starts_with("sha256:");
            Some(Container {
                name: status.name.as_str().into(),
                id: status.id.split_once("://")?.1.into(),
                image: own.filter(|_| unnamed).map_or(&*status.image, |own| &own.image).into(),
                cpu_request: resources.and_then(|resources| cores(&resources.requests.cpu)),
                started: started.map(jiff::Timestamp::as_second),
            })
        };
        let containers: Box<[_]> = statuses.filter_map(running).collect();
        let requests = containers.iter().filter_map(|container| container.cpu_request);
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
            cpu_request: cores(&spec.resources.requests.cpu).or(requests.reduce(|a, b| a + b)),
            containers,
            sizing: stable_hash(sizing.as_bytes()),
        }
    }
}

/// A quantity of CPU, which the API server has rounded to thousandths. `None` for none at all.
fn cores(quantity: &str) -> Option<f64> {
    let cores = match (quantity.strip_suffix('m'), quantity.strip_suffix('k')) {
        (Some(thousandths), _) => thousandths.parse::<f64>().ok()? / 1000.0,
        (_, Some(thousands)) => thousands.parse::<f64>().ok()? * 1000.0,
        _ => quantity.parse().ok()?,
    };
    (cores > 0.0 && cores.is_finite()).then_some(cores)
}

//! The few fields of a Pod that are needed. The parser skips the rest, which is most of it.

use std::collections::BTreeMap;

use pollard_model::stable_hash;
use serde::Deserialize;

use super::{Container, Pod};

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
    labels: Option<BTreeMap<String, String>>,
    annotations: Annotations,
}

#[derive(Clone, Debug, Default, Deserialize)]
struct Annotations {
    #[serde(rename = "kubernetes.io/config.hash")]
    config_hash: Option<String>,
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
    container_statuses: Vec<ContainerStatus>,
    init_container_statuses: Vec<ContainerStatus>,
    ephemeral_container_statuses: Vec<ContainerStatus>,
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
        Self {
            namespace: metadata.namespace.unwrap_or_default().into(),
            name: metadata.name.unwrap_or_default().into(),
            uid: metadata.uid.unwrap_or_default().into(),
            config_hash: metadata.annotations.config_hash.map(Into::into),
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

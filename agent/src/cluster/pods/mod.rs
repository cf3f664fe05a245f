//! The watch on this node's own pods, which gives cgroups their names.

mod manifest;

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::StreamExt;
use kube::runtime::watcher::{Config, Event};
use kube::{Api, Client};
pub(crate) use manifest::Manifest;
use parking_lot::Mutex;
use pollard_crds::cluster::follow;
use pollard_model::Text;
use tracing::{info, warn};

use crate::Agent;

#[derive(Debug, PartialEq)]
pub struct Pod {
    pub namespace: Text,
    pub name: Text,
    pub uid: Box<str>,
    /// A static pod's cgroup is named after this, not after its mirror's uid.
    pub config_hash: Option<Box<str>>,
    pub labels: Box<[(Box<str>, Box<str>)]>,
    pub host_network: bool,
    /// In cores.
    pub cpu_request: Option<f64>,
    /// Only those that run, and of each only its present instance.
    pub containers: Box<[Container]>,
    /// Changes with any request or limit, as when the pod is resized.
    pub sizing: u64,
}

#[derive(Debug, PartialEq)]
pub struct Container {
    pub name: Text,
    /// Without the runtime's scheme.
    pub id: Text,
    pub image: Text,
    /// In cores.
    pub cpu_request: Option<f64>,
    /// In seconds since 1970.
    pub started: Option<i64>,
}

/// By namespace and name, so that no two pods ever have equal labels.
type ByName = BTreeMap<(Text, Text), Arc<Pod>>;

/// The pods of this node; see [`Agent::shared`]. They outlast an outage of the API server.
#[derive(Default)]
pub struct Pods(Mutex<Known>);

#[derive(Default)]
struct Known {
    pods: ByName,
    /// A list that is still arriving.
    listed: ByName,
    /// Counts the changes to `pods`.
    version: u64,
}

impl Pods {
    pub fn uid_of(&self, namespace: &str, name: &str) -> Option<String> {
        self.0.lock().pods.get(&(namespace.into(), name.into())).map(|pod| pod.uid.to_string())
    }

    /// Zero until there has been a pod; it changes whenever [`Self::all`] does.
    pub fn version(&self) -> u64 {
        self.0.lock().version
    }

    /// A pod that has not changed keeps its address.
    pub fn all(&self) -> Vec<Arc<Pod>> {
        self.0.lock().pods.values().cloned().collect()
    }

    pub(crate) fn apply(&self, event: Event<Manifest>) {
        let Known { pods, listed, version } = &mut *self.0.lock();
        let entry = |manifest: Manifest| {
            let pod = Pod::from(manifest);
            let key = (pod.namespace.clone(), pod.name.clone());
            let same = pods.get(&key).filter(|known| ***known == pod).cloned();
            (key, same.unwrap_or_else(|| Arc::new(pod)))
        };
        let changed = match event {
            Event::Init => {
                listed.clear();
                false
            }
            Event::InitApply(manifest) => {
                listed.extend([entry(manifest)]);
                false
            }
            Event::InitDone => std::mem::replace(pods, std::mem::take(listed)) != *pods,
            Event::Apply(manifest) => {
                let (key, pod) = entry(manifest);
                pods.insert(key, pod.clone()) != Some(pod)
            }
            Event::Delete(manifest) => {
                let (key, _) = entry(manifest);
                pods.remove(&key).is_some()
            }
        };
        *version += u64::from(changed);
    }
}

/// Keeps [`Pods`] up to date, for ever.
pub(crate) async fn watch(agent: Arc<Agent>, client: Client) {
    let mut failing = false;
    let on_health = move |error: Option<String>| {
        match (&error, failing) {
            (Some(error), false) => warn!("cannot watch pods, so new ones go unreported: {error}"),
            (None, true) => info!("watching pods again"),
            _ => {}
        }
        failing = error.is_some();
    };
    // The API server answers "any version" from its cache, where pods are indexed by node.
    let own = format!("spec.nodeName={}", agent.settings.node_name);
    let events = follow(Api::all(client), Config::default().fields(&own).any_semantic(), on_health);
    let mut events = std::pin::pin!(events);
    let pods = agent.shared::<Pods>();
    while let Some(event) = events.next().await {
        pods.apply(event);
    }
}

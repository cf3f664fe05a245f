//! The index of this node's own pods, which gives cgroups their names and inputs their targets.

mod history;
mod images;
mod manifest;
mod volumes;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

pub use history::{History, Termination};
pub use manifest::{Manifest, Metadata};
use parking_lot::Mutex;
use pollard_config::fields::Match;
use pollard_model::wire::prometheus::clean_name;
use pollard_model::{Labels, Text};
use tokio::sync::watch;
pub use volumes::ClaimMount;

use crate::emit::Target;

/// A pod of this node.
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
    /// Of each container that has a status.
    pub histories: Box<[History]>,
    /// The name of its Deployment, or else of its controller, or else its own.
    pub workload: Text,
    /// Whether it asks for another runtime than the node's usual one.
    pub has_runtime_class: bool,
    pub claims: Box<[ClaimMount]>,
    /// In bytes: the sum of its containers' limits, at which the kubelet evicts it.
    pub ephemeral_storage_limit: Option<f64>,
    pub node_address: Option<IpAddr>,
    /// Changes with any request or limit, as when the pod is resized.
    pub sizing: u64,
    /// Whether its phase is Running.
    pub is_running: bool,
    /// Whether it is being deleted.
    pub is_terminating: bool,
    /// The primary one first.
    pub addresses: Box<[IpAddr]>,
    pub ports: Box<[Port]>,
    /// If it has `prometheus.io/scrape: "true"`.
    pub scrape: Option<Box<ScrapeAnnotations>>,
}

/// A port that a container declares.
#[derive(Debug, PartialEq)]
pub struct Port {
    /// Empty if it has none.
    pub name: Box<str>,
    pub number: u16,
    pub is_tcp: bool,
}

/// The annotations that start with `prometheus.io/`, unchecked.
#[derive(Debug, PartialEq)]
pub struct ScrapeAnnotations {
    pub scheme: Option<String>,
    pub port: Option<String>,
    pub path: Option<String>,
}

impl Pod {
    pub fn label(&self, key: &str) -> Option<&str> {
        self.labels.iter().find(|(known, _)| **known == *key).map(|(_, value)| &**value)
    }

    pub fn port_named(&self, name: &str) -> Option<u16> {
        self.ports.iter().find(|port| *port.name == *name).map(|port| port.number)
    }

    /// `namespace`, `pod`, and those of its own labels that are `allowed`.
    pub fn series_labels(&self, allowed: &[Match]) -> Labels {
        let own = self.labels.iter().filter(|(key, value)| {
            !value.is_empty() && allowed.iter().any(|allowed| allowed.is_match(key))
        });
        let own =
            own.map(|(key, value)| (clean_name(&format!("label_{key}")).into_owned(), &**value));
        Labels::new(own).with([("namespace", self.namespace.clone()), ("pod", self.name.clone())])
    }

    /// The pod as what series are about. Neither of its two names can hold a `_`.
    pub fn target(&self, allowed_labels: &[Match]) -> Target {
        let instance = format!("{}_{}", self.namespace, self.name);
        Target { labels: self.series_labels(allowed_labels), instance, names_host: false }
    }
}

/// A running container.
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

/// What the watch on the node's pods reports.
pub enum PodEvent {
    /// All pods follow, and replace the known ones when the list has ended.
    ListStarted,
    Listed(Manifest),
    ListEnded,
    Changed(Manifest),
    Deleted(Manifest),
}

/// By namespace and name, so that no two pods ever have equal labels.
type ByName = BTreeMap<(Text, Text), Arc<Pod>>;

/// The pods of this node. They outlast an outage of the API server.
#[derive(Default)]
pub struct Pods {
    known: Mutex<Known>,
    is_watched: AtomicBool,
    /// Whether all have been listed. It is sent again with each change.
    is_listed: watch::Sender<bool>,
}

#[derive(Default)]
struct Known {
    pods: ByName,
    /// A list that is still arriving.
    listed: ByName,
    /// Counts the changes to `pods`.
    version: u64,
}

impl Pods {
    /// Says that the agent runs in a cluster, even if no pod is known yet.
    pub fn start_watching(&self) {
        self.is_watched.store(true, Relaxed);
    }

    pub fn is_watched(&self) -> bool {
        self.is_watched.load(Relaxed)
    }

    /// Wakes when [`Self::all`] has changed, and says whether that is complete.
    pub fn subscribe(&self) -> watch::Receiver<bool> {
        self.is_listed.subscribe()
    }

    pub fn uid_of(&self, namespace: &str, name: &str) -> Option<String> {
        self.known.lock().pods.get(&(namespace.into(), name.into())).map(|pod| pod.uid.to_string())
    }

    /// Zero until there has been a pod; it changes whenever [`Self::all`] does.
    pub fn version(&self) -> u64 {
        self.known.lock().version
    }

    /// A pod that has not changed keeps its address.
    pub fn all(&self) -> Vec<Arc<Pod>> {
        self.known.lock().pods.values().cloned().collect()
    }

    pub fn apply(&self, event: PodEvent) {
        let Known { pods, listed, version } = &mut *self.known.lock();
        let entry = |manifest: Manifest| {
            let mut pod = Pod::from(manifest);
            let key = (pod.namespace.clone(), pod.name.clone());
            let earlier = pods.get(&key).filter(|known| known.uid == pod.uid);
            for earlier in earlier.iter().flat_map(|known| &known.histories) {
                let own = pod.histories.iter_mut().find(|own| own.container == earlier.container);
                own.into_iter().for_each(|own| own.follow(earlier));
            }
            let same = pods.get(&key).filter(|known| ***known == pod).cloned();
            (key, same.unwrap_or_else(|| Arc::new(pod)))
        };
        let ends_list = matches!(event, PodEvent::ListEnded);
        let changed = match event {
            PodEvent::ListStarted => {
                listed.clear();
                false
            }
            PodEvent::Listed(manifest) => {
                listed.extend([entry(manifest)]);
                false
            }
            PodEvent::ListEnded => std::mem::replace(pods, std::mem::take(listed)) != *pods,
            PodEvent::Changed(manifest) => {
                let (key, pod) = entry(manifest);
                pods.insert(key, pod.clone()) != Some(pod)
            }
            PodEvent::Deleted(manifest) => {
                let (key, _) = entry(manifest);
                pods.remove(&key).is_some()
            }
        };
        *version += u64::from(changed);
        if changed || ends_list {
            self.is_listed.send_modify(|is_listed| *is_listed |= ends_list);
        }
    }
}

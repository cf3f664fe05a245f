//! The index of this node's own pods, which gives cgroups their names.

mod manifest;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

pub use manifest::{Manifest, Metadata};
use parking_lot::Mutex;
use pollard_model::Text;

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
    /// Changes with any request or limit, as when the pod is resized.
    pub sizing: u64,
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
            let pod = Pod::from(manifest);
            let key = (pod.namespace.clone(), pod.name.clone());
            let same = pods.get(&key).filter(|known| ***known == pod).cloned();
            (key, same.unwrap_or_else(|| Arc::new(pod)))
        };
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
    }
}

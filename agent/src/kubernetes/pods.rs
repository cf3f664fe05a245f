//! The watch on this node's own pods.

use std::borrow::Cow;
use std::sync::Arc;

use futures_util::StreamExt;
use kube::api::ObjectMeta;
use kube::core::NamespaceResourceScope;
use kube::runtime::watcher::{Config, Event};
use kube::{Api, Client, Resource};
use pollard_crds::follow;
use pollard_engine::Agent;
use pollard_engine::pods::{Manifest, PodEvent};
use serde::Deserialize;
use tracing::{info, warn};

/// Keeps the agent's index of pods up to date, for ever.
pub(super) async fn watch(agent: Arc<Agent>, client: Client) {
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
    let events = follow(
        Api::<WatchedPod>::all(client),
        Config::default().fields(&own).any_semantic(),
        on_health,
    );
    let mut events = std::pin::pin!(events);
    while let Some(event) = events.next().await {
        agent.pods.apply(match event {
            Event::Init => PodEvent::ListStarted,
            Event::InitApply(pod) => PodEvent::Listed(pod.manifest),
            Event::InitDone => PodEvent::ListEnded,
            Event::Apply(pod) => PodEvent::Changed(pod.manifest),
            Event::Delete(pod) => PodEvent::Deleted(pod.manifest),
        });
    }
}

/// A manifest, with the metadata that kube's watcher asks for.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "Manifest")]
struct WatchedPod {
    metadata: ObjectMeta,
    manifest: Manifest,
}

impl From<Manifest> for WatchedPod {
    fn from(manifest: Manifest) -> Self {
        let metadata = ObjectMeta {
            name: manifest.metadata.name.clone(),
            namespace: manifest.metadata.namespace.clone(),
            uid: manifest.metadata.uid.clone(),
            resource_version: manifest.metadata.resource_version.clone(),
            ..ObjectMeta::default()
        };
        Self { metadata, manifest }
    }
}

impl Resource for WatchedPod {
    type DynamicType = ();
    type Scope = NamespaceResourceScope;

    fn kind((): &()) -> Cow<'_, str> {
        "Pod".into()
    }

    fn group((): &()) -> Cow<'_, str> {
        "".into()
    }

    fn version((): &()) -> Cow<'_, str> {
        "v1".into()
    }

    fn plural((): &()) -> Cow<'_, str> {
        "pods".into()
    }

    fn meta(&self) -> &ObjectMeta {
        &self.metadata
    }

    fn meta_mut(&mut self) -> &mut ObjectMeta {
        &mut self.metadata
    }
}

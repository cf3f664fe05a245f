//! What the leader knows of the cluster, and the watches that keep it current.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt::Debug;

use futures_util::future::{LocalBoxFuture, join_all};
use futures_util::{FutureExt, StreamExt};
use k8s_openapi::ByteString;
use k8s_openapi::api::apps::v1::StatefulSet;
use k8s_openapi::api::core::v1::{PersistentVolumeClaim, Secret, Service};
use kube::api::{ApiResource, DynamicObject};
use kube::runtime::watcher::{Config, Event};
use kube::{Api, Client, Resource};
use parking_lot::Mutex;
use pollard_config::Kind;
use pollard_crds::{AgentPod, AgentReport, PodHealth, Report, Status, api_resource, follow};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::sync::Notify;
use tracing::{info, warn};

use crate::Release;
use crate::metrics::Metrics;
use crate::mirror::Mirror;
use crate::node::{NodeState, WatchedNode};
use crate::store_state::{ClaimState, LABEL, Made, Observed, Store};

/// Whole pods are decoded a page at a time, so this bounds the peak of memory.
const PAGE_SIZE: u32 = 250;

/// A resource as the user wrote it. It stays JSON here, so no spec can stop the watch for the others.
#[derive(PartialEq)]
pub struct Written {
    pub uid: String,
    pub generation: i64,
    pub spec: Value,
}

/// What we need of a Secret.
#[derive(PartialEq)]
pub struct SecretData {
    pub uid: Option<String>,
    pub version: Option<String>,
    pub data: BTreeMap<String, ByteString>,
}

/// What we need of an agent's pod.
#[derive(PartialEq)]
pub struct Agent {
    pub node: Option<String>,
    pub health: PodHealth,
}

/// The watched objects, and what the leader's two loops tell each other.
#[derive(Default)]
pub struct World {
    /// Both are indexed by [`Kind`].
    specs: [Mirror<Written>; 3],
    pub statuses: [Mirror<Status>; 3],
    pub secrets: Mirror<SecretData>,
    pub nodes: Mirror<NodeState>,
    /// The nodes that have a `oneNode` resource.
    pub assigned_nodes: BTreeSet<String>,
    /// The nodes whose kubelet stopped renewing its Lease while they had one.
    pub silent_nodes: BTreeSet<String>,
    /// Both go by the name of the pod.
    pub agents: Mirror<Agent>,
    pub reports: Mirror<Report>,
    /// These three are the stores' alone.
    pub stateful_sets: Mirror<Made>,
    pub services: Mirror<Made>,
    pub claims: Mirror<ClaimState>,
    /// The stores that the bundle asks for, once that is known.
    pub wanted_stores: Option<Vec<Store>>,
    /// By the store's name.
    pub observed: HashMap<String, Observed>,
    /// Whether a spec, a Secret or a claim has changed since this was last cleared.
    pub needs_admission: bool,
}

impl World {
    pub fn is_synced(&self) -> bool {
        self.specs.iter().all(Mirror::is_synced)
            && self.secrets.is_synced()
            && self.claims.is_synced()
            && self.nodes.is_synced()
            && self.agents.is_synced()
            && self.reports.is_synced()
    }

    /// Every resource, by kind and then by name.
    pub fn resources(&self) -> impl Iterator<Item = (Kind, &str, &Written)> {
        let of_kind = |kind: Kind| {
            self.specs[kind as usize].iter().map(move |(name, written)| (kind, name, written))
        };
        Kind::ALL.into_iter().flat_map(of_kind)
    }

    pub fn see_resource(&mut self, kind: Kind, event: Event<DynamicObject>) -> bool {
        let status_changed = self.statuses[kind as usize].apply(event.clone(), status_of);
        let spec_changed = self.specs[kind as usize].apply(event, |mut object| Written {
            uid: object.metadata.uid.unwrap_or_default(),
            generation: object.metadata.generation.unwrap_or_default(),
            spec: object.data.get_mut("spec").map(Value::take).unwrap_or_default(),
        });
        self.needs_admission |= spec_changed;
        spec_changed || status_changed
    }

    pub fn see_secret(&mut self, event: Event<Secret>) -> bool {
        let changed = self.secrets.apply(event, SecretData::of);
        self.needs_admission |= changed;
        changed
    }

    fn see_claim(&mut self, event: Event<DynamicObject>) -> bool {
        let changed = self.claims.apply(event, ClaimState::of);
        self.needs_admission |= changed;
        changed
    }

    pub fn see_node(&mut self, event: Event<WatchedNode>) -> bool {
        self.nodes.apply(event, NodeState::of)
    }

    pub fn see_agent(&mut self, event: Event<AgentPod>) -> bool {
        self.agents
            .apply(event, |pod| Agent { node: pod.node().map(String::from), health: pod.health() })
    }

    pub fn see_report(&mut self, event: Event<AgentReport>) -> bool {
        self.reports.apply(event, |report| report.spec.within_limits())
    }
}

pub fn status_of(object: DynamicObject) -> Status {
    Status::deserialize(&object.data["status"]).unwrap_or_default()
}

impl SecretData {
    pub fn of(secret: Secret) -> Self {
        Self {
            uid: secret.metadata.uid,
            version: secret.metadata.resource_version,
            data: secret.data.unwrap_or_default(),
        }
    }
}

/// The world, and word of its changes.
#[derive(Default)]
pub struct Watched {
    pub world: Mutex<World>,
    pub changed: Notify,
}

impl Watched {
    /// Keeps the world current until dropped.
    pub async fn watch(&self, client: &Client, release: &Release, metrics: &Metrics) {
        let all = || Config::default().page_size(PAGE_SIZE);
        // Helm's own Secrets are large, and nothing refers to them.
        let secrets = all().fields("type!=helm.sh/release.v1");
        let agents = all().labels(&release.agents);
        let mut watches = vec![
            self.feed(
                "secrets",
                Api::default_namespaced(client.clone()),
                secrets,
                metrics,
                World::see_secret,
            ),
            self.feed("nodes", Api::all(client.clone()), all(), metrics, World::see_node),
            self.feed(
                "pods",
                Api::default_namespaced(client.clone()),
                agents,
                metrics,
                World::see_agent,
            ),
            self.feed(
                "agentreports",
                Api::default_namespaced(client.clone()),
                all(),
                metrics,
                World::see_report,
            ),
        ];
        let of_stores = |what, kind: ApiResource, see: fn(&mut World, _) -> bool| {
            let api = Api::<DynamicObject>::default_namespaced_with(client.clone(), &kind);
            self.feed(what, api, all().labels(LABEL), metrics, see)
        };
        watches.extend([
            of_stores("statefulsets", ApiResource::erase::<StatefulSet>(&()), |world, event| {
                world.stateful_sets.apply(event, Made::of)
            }),
            of_stores("services", ApiResource::erase::<Service>(&()), |world, event| {
                world.services.apply(event, Made::of)
            }),
            of_stores("claims", ApiResource::erase::<PersistentVolumeClaim>(&()), World::see_claim),
        ]);
        for kind in Kind::ALL {
            let api = Api::all_with(client.clone(), &api_resource(kind));
            watches.push(self.feed(kind.name(), api, all(), metrics, move |world, event| {
                world.see_resource(kind, event)
            }));
        }
        join_all(watches).await;
    }

    fn feed<'a, K: Resource + Clone + DeserializeOwned + Debug + Send + 'static>(
        &'a self,
        what: &'static str,
        api: Api<K>,
        config: Config,
        metrics: &'a Metrics,
        see: impl Fn(&mut World, Event<K>) -> bool + 'a,
    ) -> LocalBoxFuture<'a, ()> {
        let on_failure = move |error: Option<String>| match (
            &error,
            metrics.set_health(what, error.is_none()),
        ) {
            (Some(error), true) => warn!("cannot watch {what}: {error}"),
            (None, true) => info!("watching {what} again"),
            _ => {}
        };
        let each = move |event| {
            if see(&mut self.world.lock(), event) {
                self.changed.notify_one();
            }
            std::future::ready(())
        };
        follow(api, config, on_failure).for_each(each).boxed_local()
    }
}

#[cfg(test)]
pub mod testing {
    use serde_json::{from_value, json};

    use super::*;

    impl World {
        pub fn with_resource(
            &mut self,
            kind: Kind,
            name: &str,
            generation: i64,
            spec: Value,
        ) -> &mut Self {
            let metadata =
                json!({"name": name, "uid": format!("uid-{name}"), "generation": generation});
            self.see_resource(
                kind,
                Event::Apply(from_value(json!({"metadata": metadata, "spec": spec})).unwrap()),
            );
            self
        }

        pub fn with_secret(&mut self, name: &str, key: &str, value: &[u8]) -> &mut Self {
            let secret =
                json!({"metadata": {"name": name}, "data": {key: ByteString(value.into())}});
            self.see_secret(Event::Apply(from_value(secret).unwrap()));
            self
        }

        /// A node whose agent is Ready.
        pub fn with_node(&mut self, name: &str, labels: Value, report: Report) -> &mut Self {
            self.see_node(Event::Apply(
                from_value(json!({"metadata": {"name": name, "labels": labels}})).unwrap(),
            ));
            let status = json!({"conditions": [{"type": "Ready", "status": "True"}]});
            let pod =
                json!({"metadata": {"name": name}, "spec": {"nodeName": name}, "status": status});
            self.see_agent(Event::Apply(from_value(pod).unwrap()));
            self.see_report(Event::Apply(AgentReport::new(name, report)));
            self
        }
    }
}

//! Watches the bundle and this node's labels, and makes a configuration of each change.

use std::fmt::Debug;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use k8s_openapi::api::core::v1::{Node, Secret};
use kube::api::PartialObjectMeta;
use kube::runtime::watcher::{Config, Event};
use kube::{Api, Client, Resource};
use pollard_config::{NodeConfig, NodeLabels};
use pollard_crds::{BUNDLE_KEY, DEFAULTS_KEY, Fault, follow};
use pollard_engine::status::Status;
use serde::de::DeserializeOwned;
use tokio::sync::watch;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};
use tracing::{info, warn};

use super::report::Plan;
use super::reporter;
use super::selection::{Published, Selection};
use crate::config::ConfigSender;

/// An agent waits this long for the API server. Then it runs the default inputs if it has no saved
/// configuration, and otherwise the saved resources that run on one node.
const FIRST_ANSWER: Duration = Duration::from_secs(15);

/// One agent's tie to its cluster.
pub struct Link {
    /// Its default namespace is the one that Pollard is installed in.
    pub client: Client,
    /// The name of the bundle's Secret.
    pub bundle: String,
    pub node: String,
    pub pod_name: String,
    pub pod_uid: String,
    /// Where the last good configuration is kept.
    pub saved: Option<PathBuf>,
}

/// What the watches have brought. A deletion takes nothing away.
#[derive(Clone, Default)]
struct Known {
    published: Option<Published>,
    labels: Option<NodeLabels>,
}

impl Link {
    /// Sends each new configuration, and reports what `status` says of it, for ever.
    pub async fn run(self, configs: ConfigSender, status: &Status) {
        let known = watch::Sender::new(Known::default());
        let plans = watch::Sender::new(Plan::default());
        let bundle = watch_one(
            Api::default_namespaced(self.client.clone()),
            &self.bundle,
            |secret: Secret| {
                let mut data = secret.data.unwrap_or_default();
                let mut take = |key| data.remove(key).map(|bytes| bytes.0);
                let published =
                    Some(Published { bundle: take(BUNDLE_KEY), defaults: take(DEFAULTS_KEY) });
                known.send_if_modified(|known| {
                    std::mem::replace(&mut known.published, published) != known.published
                });
            },
        );
        let labels = watch_one(
            Api::all(self.client.clone()),
            &self.node,
            |node: PartialObjectMeta<Node>| {
                let labels = Some(node.metadata.labels.unwrap_or_default());
                known.send_if_modified(|known| {
                    std::mem::replace(&mut known.labels, labels) != known.labels
                });
            },
        );
        let configure = self.configure(known.subscribe(), &configs, &plans, status);
        tokio::join!(bundle, labels, configure, reporter::run(&self, plans.subscribe(), status));
    }

    async fn configure(
        &self,
        mut known: watch::Receiver<Known>,
        configs: &ConfigSender,
        plans: &watch::Sender<Plan>,
        status: &Status,
    ) {
        let path = self.saved.clone();
        let saved = spawn_blocking(move || Selection::load(&path?)).await.ok().flatten();
        let complete = |known: &Known| known.published.is_some() && known.labels.is_some();
        if let Some(saved) = &saved {
            send(configs, saved.config_of_every_node());
        }
        let mut selection = saved.unwrap_or_default();
        if timeout(FIRST_ANSWER, known.wait_for(complete)).await.is_err() {
            send(configs, selection.config());
        }
        if known.wait_for(complete).await.is_err() {
            return;
        }
        // Each agent keeps its place in the queue, so that two changes reach it as far apart as they were made.
        let place = fastrand::f64();
        loop {
            let before = selection.encode();
            let Known { published, labels } = known.borrow_and_update().clone();
            let node = self.node.clone();
            let update = move || {
                let faults = selection.update(
                    &published.unwrap_or_default(),
                    &node,
                    &labels.unwrap_or_default(),
                );
                (selection, faults)
            };
            let Ok((updated, faults)) = spawn_blocking(update).await else { return };
            selection = updated;
            for Fault { message, .. } in
                faults.iter().filter(|fault| !plans.borrow().faults.contains(fault))
            {
                status.refused_reloads.add(1);
                warn!("{message}");
            }
            let plan = Plan {
                config: send(configs, selection.config()),
                resources: selection.revisions(),
                faults,
                spread: selection.spread,
            };
            plans.send_if_modified(|old| std::mem::replace(old, plan) != *old);
            if let Some(path) =
                self.saved.clone().filter(|path| selection.encode() != before || !path.exists())
            {
                let bytes = selection.encode();
                let _ = spawn_blocking(move || Selection::save(&path, &bytes)).await;
            }

            if known.changed().await.is_err() {
                return;
            }
            sleep(selection.spread.mul_f64(place)).await;
        }
    }
}

/// Sends the configuration unless it is the one in force, and returns the revision that it has.
fn send(configs: &ConfigSender, mut config: NodeConfig) -> String {
    let current = configs.borrow().clone();
    config.revision = current.as_ref().map_or("0".into(), |current| current.revision.clone());
    if current.as_deref() != Some(&config) {
        config.revision = (config.revision.parse().unwrap_or(0_u64) + 1).to_string();
        configs.send_replace(Some(Arc::new(config.clone())));
    }
    config.revision
}

/// Hands every version of one object to `see`.
async fn watch_one<K>(api: Api<K>, name: &str, mut see: impl FnMut(K))
where
    K: Resource<DynamicType = ()> + Clone + DeserializeOwned + Debug + Send + 'static,
{
    let kind = K::plural(&());
    let mut failing = false;
    let on_health = move |error: Option<String>| match (
        &error,
        std::mem::replace(&mut failing, error.is_some()),
    ) {
        (Some(error), false) => {
            warn!("cannot watch {kind}/{name}; the configuration stays as it is: {error}")
        }
        (None, true) => info!("watching {kind}/{name} again"),
        _ => {}
    };
    let mut events = std::pin::pin!(follow(
        api,
        Config::default().fields(&format!("metadata.name={name}")),
        on_health
    ));
    while let Some(event) = events.next().await {
        if let Event::InitApply(object) | Event::Apply(object) = event {
            see(object);
        }
    }
}

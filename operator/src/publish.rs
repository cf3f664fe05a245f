//! The leader's writes: Secrets, statuses, Events and the objects of stores.

use std::time::Duration;

use anyhow::{Result, anyhow};
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::api::{
    ApiResource, DeleteParams, DynamicObject, GroupVersionKind, Patch, PatchParams, PostParams,
    Preconditions,
};
use kube::{Api, Client};
use pollard_config::{API_VERSION, Kind};
use pollard_crds::{Lenient, READY, Status, api_resource, explain};
use serde_json::{Value, json};
use tracing::{info, warn};

use crate::MANAGER;
use crate::metrics::Metrics;

/// The reason of a resource that some nodes have not answered for. It is no fault.
pub const PENDING: &str = "Pending";

const DEADLINE: Duration = Duration::from_secs(30);

/// Writes to the API server, with a deadline, and counts each write.
pub struct Publisher<'a> {
    pub client: &'a Client,
    pub identity: &'a str,
    pub metrics: &'a Metrics,
}

/// A status to be written.
pub struct Update {
    pub kind: Kind,
    pub name: String,
    pub uid: String,
    pub old: Status,
    pub new: Status,
}

impl Update {
    /// Whether more has changed than counts and their wording.
    pub fn is_news(&self) -> bool {
        let [old_reasons, new_reasons] = [&self.old, &self.new]
            .map(|status| status.conditions.iter().map(|condition| &condition.reason));
        self.old.observed_generation != self.new.observed_generation
            || self.old.node != self.new.node
            || old_reasons.ne(new_reasons)
    }

    fn events(&self) -> Vec<News> {
        let Self { old, new, .. } = self;
        let is_new = |condition: &&Condition| {
            let before = old.condition(&condition.type_);
            old.observed_generation != new.observed_generation
                || before.is_none_or(|it| it.reason != condition.reason)
        };
        // Every node that joins makes every resource Pending for a moment; only faults and recoveries are Events.
        let was_at_fault = old.condition(READY).is_some_and(|old| old.reason != PENDING);
        let ready = new
            .condition(READY)
            .filter(|ready| ready.reason != PENDING && (ready.status != "True" || was_at_fault));
        let news = |condition: &Condition| News {
            is_warning: condition.status != "True",
            reason: condition.reason.clone(),
            message: condition.message.clone(),
        };
        let mut events =
            Vec::from_iter(ready.into_iter().chain(new.warnings()).filter(is_new).map(news));
        if let Some((from, to)) =
            old.node.as_ref().zip(new.node.as_ref()).filter(|(from, to)| from != to)
        {
            let message = format!("moved from {from} to {to}");
            events.push(News { is_warning: false, reason: "Moved".into(), message });
        }
        events
    }
}

/// What an Event says.
struct News {
    is_warning: bool,
    reason: String,
    message: String,
}

impl Publisher<'_> {
    /// Writes unless the Secret has changed since `version`, so a leader that was replaced unawares does no harm.
    /// None means that it has changed, and the watch will bring that.
    pub async fn secret(
        &self,
        name: &str,
        version: Option<&str>,
        key: &str,
        bytes: &[u8],
    ) -> Result<Option<Secret>> {
        let metadata = json!({"name": name, "resourceVersion": version});
        let data = json!({key: ByteString(bytes.into())});
        let patch = Patch::Apply(
            json!({"apiVersion": "v1", "kind": "Secret", "metadata": metadata, "data": data}),
        );
        let api = Api::default_namespaced(self.client.clone());
        self.write(key, api.patch(name, &PatchParams::apply(MANAGER).force(), &patch)).await
    }

    fn api(&self, kind: &ApiResource) -> Api<DynamicObject> {
        Api::default_namespaced_with(self.client.clone(), kind)
    }

    pub async fn apply(&self, kind: &ApiResource, name: &str, object: Value) -> Result<()> {
        let how = PatchParams::apply(MANAGER).force();
        let patch = Patch::Apply(object);
        self.write("store", self.api(kind).patch(name, &how, &patch)).await.map(drop)
    }

    pub async fn merge(&self, kind: &ApiResource, name: &str, fields: Value) -> Result<()> {
        let how = PatchParams::default();
        let patch = Patch::Merge(fields);
        self.write("store", self.api(kind).patch(name, &how, &patch)).await.map(drop)
    }

    /// Leaves alone another object that has taken its name.
    pub async fn delete(&self, kind: &ApiResource, name: &str, uid: Option<String>) -> Result<()> {
        let same = Preconditions { uid, resource_version: None };
        let how = DeleteParams::background().preconditions(same);
        self.write("store", self.api(kind).delete(name, &how)).await.map(drop)
    }

    /// None means that the resource is gone.
    pub async fn status(&self, update: &Update) -> Result<Option<DynamicObject>> {
        let Update { kind, name, uid, new, .. } = update;
        let metadata = json!({"name": name, "uid": uid});
        let patch = Patch::Apply(
            json!({"apiVersion": API_VERSION, "kind": kind, "metadata": metadata, "status": new}),
        );
        let api = Lenient::api(Api::all_with(self.client.clone(), &api_resource(*kind)));
        let written = self
            .write("status", api.patch_status(name, &PatchParams::apply(MANAGER).force(), &patch))
            .await?;
        for news in update.events().iter().filter(|_| written.is_some()) {
            if let Err(error) = self.event(update, news).await {
                warn!("cannot record an Event for {kind}/{name}: {error}");
            }
        }
        Ok(written.map(|written| written.object))
    }

    async fn event(&self, Update { kind, name, uid, .. }: &Update, news: &News) -> Result<()> {
        info!("{kind}/{name}: {}: {}", news.reason, news.message);
        let resource =
            ApiResource::from_gvk(&GroupVersionKind::gvk("events.k8s.io", "v1", "Event"));
        let event = serde_json::from_value(json!({
            "apiVersion": resource.api_version,
            "kind": resource.kind,
            "metadata": {"generateName": format!("{}-", kind.name().to_lowercase())},
            "eventTime": format!("{:.6}", jiff::Timestamp::now()),
            "type": if news.is_warning { "Warning" } else { "Normal" },
            "action": "Reconcile",
            "reason": news.reason,
            "note": news.message,
            "regarding": {"apiVersion": API_VERSION, "kind": kind, "name": name, "uid": uid},
            "reportingController": "pollard.dev/operator",
            "reportingInstance": self.identity,
        }))?;
        // That is where Kubernetes keeps Events about objects that have no namespace.
        let api = Api::<DynamicObject>::namespaced_with(self.client.clone(), "default", &resource);
        self.write("event", api.create(&PostParams::default(), &event)).await.map(drop)
    }

    async fn write<T>(
        &self,
        object: &str,
        request: impl Future<Output = kube::Result<T>>,
    ) -> Result<Option<T>> {
        let (result, outcome) = match tokio::time::timeout(DEADLINE, request).await {
            Ok(Ok(written)) => ("ok", Ok(Some(written))),
            Ok(Err(kube::Error::Api(status))) if status.is_conflict() || status.is_not_found() => {
                ("outdated", Ok(None))
            }
            Ok(Err(error)) => ("error", Err(anyhow!(explain(&error)))),
            Err(_) => ("error", Err(anyhow!("the API server did not answer"))),
        };
        self.metrics.writes.with_label_values(&[object, result]).inc();
        outcome
    }
}

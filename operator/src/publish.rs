//! The leader's writes: Secrets, statuses, Events and the objects of stores.

use std::time::Duration;

use anyhow::{Result, anyhow};
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use kube::api::{
    ApiResource, DeleteParams, DynamicObject, GroupVersionKind, Patch, PatchParams, PostParams,
    Preconditions,
};
use kube::{Api, Client};
use pollard_config::{API_VERSION, Kind};
use pollard_crds::{READY, Status, api_resource, explain};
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
        self.old.observed_generation != self.new.observed_generation || old_reasons.ne(new_reasons)
    }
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
        let api = Api::all_with(self.client.clone(), &api_resource(*kind));
        let written = self
            .write("status", api.patch_status(name, &PatchParams::apply(MANAGER).force(), &patch))
            .await?;
        if written.is_some()
            && update.is_news()
            && let Err(error) = self.event(update).await
        {
            warn!("cannot record an Event for {kind}/{name}: {error}");
        }
        Ok(written)
    }

    async fn event(&self, Update { kind, name, uid, old, new }: &Update) -> Result<()> {
        let Some(ready) = new.condition(READY).filter(|ready| ready.reason != PENDING) else {
            return Ok(());
        };
        let was_pending = old.condition(READY).is_some_and(|old| old.reason == PENDING);
        // Every node that joins makes every resource Pending for a moment; only faults and recoveries are Events.
        if ready.status == "True" && (was_pending || old.conditions.is_empty()) {
            return Ok(());
        }
        info!("{kind}/{name}: {}: {}", ready.reason, ready.message);
        let resource =
            ApiResource::from_gvk(&GroupVersionKind::gvk("events.k8s.io", "v1", "Event"));
        let event = serde_json::from_value(json!({
            "apiVersion": resource.api_version,
            "kind": resource.kind,
            "metadata": {"generateName": format!("{}-", kind.name().to_lowercase())},
            "eventTime": format!("{:.6}", jiff::Timestamp::now()),
            "type": if ready.status == "True" { "Normal" } else { "Warning" },
            "action": "Reconcile",
            "reason": ready.reason,
            "note": ready.message,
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

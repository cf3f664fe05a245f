//! A leader, its API server, and agents that the test plays.

use k8s_openapi::ByteString;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use pollard_crds::{BUNDLE_KEY, Bundle, Entry, READY, Report, Status};
use serde_json::{Value, from_value, json};

use super::api_server::{ApiServer, Call};
use super::until;
use crate::metrics::Metrics;
use crate::store::Stores;
use crate::{Release, reconcile};

pub const PLUGINS: &str = "pluginconfigs";
pub const OUTPUTS: &str = "outputconfigs";

pub struct Cluster {
    pub server: ApiServer,
    pub metrics: Metrics,
}

impl Cluster {
    /// It has the node `n1`.
    pub fn new() -> Self {
        let cluster = Self { server: ApiServer::default(), metrics: Metrics::new().unwrap() };
        cluster.add_node("n1", json!({}));
        cluster
    }

    /// Runs a leader on `n1` for as long as `test` takes.
    pub async fn lead(&self, test: impl Future<Output = ()>) {
        let client = self.server.client("operator");
        let release =
            Release { bundle: "bundle".into(), lease: "lease".into(), agents: "agent".into() };
        let stores = Stores::for_test();
        tokio::select! {
            () = reconcile::lead(&client, &release, &stores, "operator", Some("n1"), &self.metrics) => {
                panic!("the leader has stopped")
            }
            () = test => {}
        }
    }

    /// With an agent that is Ready, and whose pod has the node's name.
    pub fn add_node(&self, name: &str, labels: Value) {
        self.server.put("nodes", name, json!({"metadata": {"labels": labels}}));
        let status = json!({"conditions": [{"type": "Ready", "status": "True"}]});
        self.server.put("pods", name, json!({"spec": {"nodeName": name}, "status": status}));
    }

    pub fn apply(&self, resource: &str, name: &str, spec: Value) {
        self.server.put(resource, name, json!({"spec": spec}));
    }

    pub fn put_secret(&self, name: &str, key: &str, bytes: &[u8]) {
        self.server.put("secrets", name, json!({"data": {key: ByteString(bytes.into())}}));
    }

    pub fn report(&self, node: &str, report: Report) {
        self.apply("agentreports", node, json!(report));
    }

    /// The node's agent says that the whole bundle works.
    pub fn confirm(&self, node: &str) {
        let mut applied: Vec<_> = self.entries().iter().map(|entry| entry.revision).collect();
        applied.sort_unstable();
        self.report(node, Report { applied, ..Report::default() });
    }

    /// Empty while there is no bundle that can be read.
    pub fn entries(&self) -> Vec<Entry> {
        let stored = self.server.get("secrets", "bundle")["data"][BUNDLE_KEY].clone();
        let ByteString(bytes) = from_value(stored).unwrap_or_default();
        Bundle::decode(&bytes).unwrap_or_default().entries
    }

    pub fn status(&self, resource: &str, name: &str) -> Status {
        from_value(self.server.get(resource, name)["status"].clone()).unwrap_or_default()
    }

    /// Waits until the Ready condition of the present generation has this reason, and returns it.
    pub async fn reaches(&self, resource: &str, name: &str, reason: &str) -> Condition {
        let generation = self.server.get(resource, name)["metadata"]["generation"].as_i64();
        let ready = || self.status(resource, name).condition(READY).cloned();
        until(&format!("{name} is {reason}"), || {
            ready().is_some_and(|ready| {
                ready.reason == reason && ready.observed_generation == generation
            })
        })
        .await;
        ready().unwrap()
    }

    /// Applies a PluginConfig and takes it to Ready.
    pub async fn roll_out(&self, name: &str, spec: Value) {
        self.apply(PLUGINS, name, spec);
        self.reaches(PLUGINS, name, "Pending").await;
        self.confirm("n1");
        self.reaches(PLUGINS, name, "Applied").await;
    }

    pub fn writes(&self, resource: &str) -> Vec<Call> {
        self.server.calls(|call| call.is_write && call.resource == resource)
    }

    /// The type and reason of each Event, once there are that many.
    pub async fn events(&self, count: usize) -> Vec<String> {
        until("the Events are there", || self.server.list("events").len() >= count).await;
        let text = |event: &Value| {
            ["type", "reason"].map(|field| event[field].as_str().unwrap()).join(" ")
        };
        self.server.list("events").iter().map(text).collect()
    }
}

//! Inputs that follow pods or run on one node. The pods are servers on loopback addresses.

mod annotations;
mod one_node;
mod pods;
mod statsd;

use std::io::Write;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use flate2::write::GzEncoder;
use pollard_tests::{Agent, ApiServer, PUTVAL, wait_for};
use serde_json::{Value, json};

/// An agent that prints its values, and whose API server the test plays.
struct Node {
    api: ApiServer,
    agent: Agent,
}

impl Node {
    /// `spec` is that of the PluginConfig `test`.
    fn start(spec: &str, pods: &[Value]) -> Self {
        let node = json!({"apiVersion": "v1", "kind": "Node", "metadata": {"name": "node"}});
        let api = ApiServer::start([&[node, bundle(spec, None)], pods].concat()).unwrap();
        Self { agent: Agent::in_cluster(&api), api }
    }

    /// Waits until the agent reports this many pods and failing pods, and gives that part.
    #[track_caller]
    fn wait_for_pods(&self, matched: usize, failing: usize) -> Value {
        wait_for(&format!("{failing} of {matched} pods to fail"), || {
            let pods = self.api.written().pop()?["spec"]["pods"][0].take();
            (pods["matched"] == matched && pods["failing"] == failing).then_some(pods)
        })
    }

    /// Waits until a page has no series that holds `text`.
    #[track_caller]
    fn wait_for_end(&self, path: &str, text: &str) {
        wait_for(&format!("the series with {text} to end"), || {
            self.agent.page(path).series.keys().all(|series| !series.contains(text)).then_some(())
        });
    }
}

/// `node` is the one that the PluginConfig is given to.
fn bundle(spec: &str, node: Option<&str>) -> Value {
    let entry = |kind: &str, spec: &str, revision: u32| {
        let spec: Value = serde_yaml::from_str(spec).unwrap();
        json!({"kind": kind, "name": "test", "spec": spec, "uid": kind, "generation": 1, "revision": revision})
    };
    let mut inputs = entry("PluginConfig", spec, 1);
    inputs["node"] = node.into();
    let bundle = json!({"spreadMillis": 0, "entries": [inputs, entry("OutputConfig", PUTVAL, 2)]});
    let mut packed = GzEncoder::new(vec![1], flate2::Compression::fast());
    packed.write_all(bundle.to_string().as_bytes()).unwrap();
    let data = json!({
        "bundle": BASE64_STANDARD.encode(packed.finish().unwrap()),
        "defaults": BASE64_STANDARD.encode(r#"{"defaultInputs": false}"#),
    });
    json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "pollard-bundle"}, "data": data})
}

/// A running pod of the namespace `shop`, with the label `app: cache` and a port named `main`.
fn pod(name: &str, address: &str, port: u16) -> Value {
    json!({
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": {"name": name, "namespace": "shop", "uid": name, "labels": {"app": "cache"}},
        "spec": {"containers": [{"name": "app", "ports": [{"name": "main", "containerPort": port}]}]},
        "status": {"phase": "Running", "podIP": address},
    })
}

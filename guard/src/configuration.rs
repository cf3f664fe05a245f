//! Has a release's operator write a bundle, and its agent save the configuration.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::thread;

use anyhow::{Result, anyhow};
use base64::prelude::{BASE64_STANDARD, Engine};
use pollard_e2e::process::Run;
use pollard_e2e::programs::Programs;
use pollard_tests::{ApiServer, wait_for};
use rustix::thread::{UnshareFlags, unshare_unsafe};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::server::Server;

/// The names of the two files in a record.
pub const BUNDLE: &str = "bundle";
pub const SAVED: &str = "last-good-config";
/// The bearer token of the agent's endpoint.
pub const TOKEN: &str = "recorded-token";

/// Writes both files to the folder. It needs root.
pub fn record(programs: &Programs, folder: &Path) -> Result<()> {
    // The operator looks up the name of the store, which must not leave this machine.
    let without_network = || {
        // SAFETY: only unsharing the table of descriptors is unsound.
        unsafe { unshare_unsafe(UnshareFlags::NEWNET)? };
        Command::new("ip").args(["link", "set", "lo", "up"]).run()?;
        write_files(programs, folder)
    };
    let outcome = thread::scope(|scope| scope.spawn(without_network).join());
    outcome.map_err(|_| anyhow!("the configuration could not be recorded"))?
}

fn write_files(programs: &Programs, folder: &Path) -> Result<()> {
    let api = ApiServer::start(resources())?;
    let _operator = Server::operator(programs, &api)?;
    let bundle = wait_for("the bundle", || {
        let written = api.written();
        BASE64_STANDARD.decode(written.iter().find_map(|it| it["data"]["bundle"].as_str())?).ok()
    });
    let agent = Server::cluster_agent(programs, &serving(&bundle)?, TempDir::new()?)?;
    let saved =
        wait_for("the saved configuration", || fs::read(agent.path("state").join(SAVED)).ok());
    fs::write(folder.join(SAVED), saved)?;
    Ok(fs::write(folder.join(BUNDLE), bundle)?)
}

/// An API server with this bundle, the chart's `config`, and the agent's node in the zone `north`.
pub fn serving(bundle: &[u8]) -> Result<ApiServer> {
    let defaults = json!({"defaultInputs": false, "config": {"plugins": {"load": {}}}}).to_string();
    let node = json!({"name": "node", "labels": {"zone": "north"}});
    ApiServer::start(vec![
        secret("pollard-bundle", &[("bundle", bundle), ("defaults", defaults.as_bytes())]),
        json!({"apiVersion": "v1", "kind": "Node", "metadata": node}),
    ])
}

/// One resource of each kind, one with a secret, and a claim for other nodes.
fn resources() -> Vec<Value> {
    let resource = |kind: &str, name: &str, spec: Value| {
        let metadata = json!({"name": name, "uid": name, "generation": 1, "resourceVersion": "1"});
        json!({"apiVersion": "pollard.dev/v1alpha1", "kind": kind, "metadata": metadata, "spec": spec})
    };
    let only = |zone: &str| json!({"matchLabels": {"zone": zone}});
    let token = json!({"secretKeyRef": {"name": "scrape", "key": "token"}});
    let endpoint = json!({"prometheus": {"bearerToken": token, "nodeLabels": {"zone": "zone"}}});
    let memory = json!({"nodeSelector": only("north"), "plugins": {"memory": {}}});
    let claim = json!({"volume": {"claim": {"size": "64Mi"}}});
    vec![
        secret("scrape", &[("token", TOKEN.as_bytes())]),
        secret("pollard-store", &[("token", b"token-of-the-stores")]),
        resource("PluginConfig", "memory", memory),
        resource("RuleConfig", "less", json!({"drop": [{"name": "node_load5"}]})),
        resource("OutputConfig", "endpoint", endpoint),
        resource("OutputConfig", "history", json!({"nodeSelector": only("south"), "rrd": claim})),
    ]
}

fn secret(name: &str, keys: &[(&str, &[u8])]) -> Value {
    let data =
        Value::from_iter(keys.iter().map(|(key, bytes)| (*key, BASE64_STANDARD.encode(bytes))));
    json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "data": data})
}

//! Today's programs open the bundle and the saved configuration of each release.
//!
//! src/configuration.rs has the resources that they were made from.

use std::fs;
use std::io::Read;
use std::path::Path;

use pollard_crds::Bundle;
use pollard_guard::configuration::{BUNDLE, SAVED, TOKEN, serving};
use pollard_guard::server::Server;
use pollard_guard::{records, today};
use pollard_tests::{ApiServer, Page, http, wait_for};
use serde_json::Value;
use tempfile::TempDir;

/// Each part of what was stored shows on the agent's endpoint.
fn assert_in_force(agent: &Server) {
    assert_eq!(http::status(agent.port, "/metrics"), 401);
    let url = format!("http://127.0.0.1:{}/metrics/node", agent.port);
    let scrape = || {
        let request = http::client().get(&url).header("authorization", format!("Bearer {TOKEN}"));
        let mut answer = request.call().unwrap();
        assert_eq!(answer.status(), 200, "the Secret's text is lost");
        Page::parse(&answer.body_mut().read_to_string().unwrap())
    };
    let page = wait_for("the input of the chart's config, with the node's label", || {
        Some(scrape()).filter(|page| page.get(r#"node_load1{zone="north"}"#).is_some())
    });
    let inputs = Vec::from_iter(page.named("pollard_input_errors_total").map(|(series, _)| series));
    assert_eq!(inputs.len(), 2, "only the chart's and the PluginConfig's should run: {inputs:?}");
    assert_eq!(page.named("node_memory_MemTotal_bytes").count(), 1, "the PluginConfig is lost");
    assert_eq!(page.named("node_load5").count(), 0, "the RuleConfig is lost");
    let outputs = Vec::from_iter(page.named("pollard_output_queued").map(|(series, _)| series));
    assert_eq!(outputs.len(), 1, "the claim is for another node: {outputs:?}");
}

#[test]
fn an_agent_runs_the_saved_configuration_without_an_api_server() {
    for record in records().unwrap() {
        let folder = TempDir::new().unwrap();
        fs::create_dir(folder.path().join("state")).unwrap();
        fs::copy(record.join(SAVED), folder.path().join("state").join(SAVED)).unwrap();
        let api = ApiServer::down().unwrap();
        assert_in_force(&Server::cluster_agent(&today().unwrap().programs, &api, folder).unwrap());
    }
}

#[test]
fn an_agent_runs_the_bundle() {
    for record in records().unwrap() {
        let api = serving(&fs::read(record.join(BUNDLE)).unwrap()).unwrap();
        let programs = today().unwrap().programs;
        assert_in_force(&Server::cluster_agent(&programs, &api, TempDir::new().unwrap()).unwrap());
    }
}

/// A new operator takes the revisions, the secrets and the stores over from the bundle that it finds.
#[test]
fn a_bundle_that_is_read_and_written_again_keeps_every_field() {
    for record in records().unwrap() {
        let stored = fs::read(record.join(BUNDLE)).unwrap();
        let bundle = Bundle::decode(&stored).unwrap();
        assert!(bundle.entries.iter().all(|entry| entry.resolved().is_ok()));
        assert!(bundle.entries.iter().any(|entry| entry.store.is_some()));
        assert_contains(&unpack(&bundle.encode().unwrap()), &unpack(&stored), Path::new("/"));
    }
}

fn unpack(bundle: &[u8]) -> Value {
    let mut json = String::new();
    flate2::read::GzDecoder::new(&bundle[1..]).read_to_string(&mut json).unwrap();
    serde_json::from_str(&json).unwrap()
}

/// `whole` may have further fields.
fn assert_contains(whole: &Value, part: &Value, path: &Path) {
    match part {
        Value::Object(fields) => {
            for (name, value) in fields {
                assert_contains(&whole[name], value, &path.join(name));
            }
        }
        Value::Array(elements) => {
            for (index, value) in elements.iter().enumerate() {
                assert_contains(&whole[index], value, &path.join(index.to_string()));
            }
        }
        _ => assert_eq!(whole, part, "{}", path.display()),
    }
}

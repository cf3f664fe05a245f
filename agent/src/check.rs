//! `pollard-agent check`: all that can be found wrong with a configuration without asking a server.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use pollard_config::fields::TlsClient;
use pollard_config::outputs::OutputOptions;
use pollard_config::outputs::served::Cirgonus;
use pollard_config::{NodeConfig, NodeOutput};
use pollard_engine::Agent;
use pollard_engine::status::State;
use pollard_net::Tls;
use serde::Deserialize;
use serde_json::Value;
use tracing::subscriber::{NoSubscriber, with_default};
use tracing::warn;

use crate::config;
use crate::supervisor::Supervisor;
use crate::unmatched::Selectors;

/// The caller has entered a runtime that it never drives. Outputs are thus built, with their
/// certificates and addresses, but their tasks neither connect nor touch a spool.
pub(crate) fn run(agent: &Arc<Agent>, paths: &[PathBuf]) -> Result<()> {
    ensure!(!paths.is_empty(), "name what to check with --config");
    let loaded = config::load(paths, &agent.settings);
    let config = loaded.config?;
    // A failing output would also log its error.
    let mut errors = with_default(NoSubscriber::new(), || output_errors(agent, &config));
    for plugin in &config.plugins {
        let error = tls_error(&plugin.options);
        errors
            .extend(error.map(|error| format!("input {} cannot start: {error:#}", plugin.label())));
    }
    ensure!(errors.is_empty(), "{}", errors.join("\n"));
    config.outputs.iter().filter_map(NodeOutput::warning).for_each(|warning| warn!("{warning}"));
    let (types, _) = config::types(&config.globals, &agent.settings.permissions);
    Selectors::of(&config, &types).foreseen().for_each(|unmatched| warn!("{unmatched}"));
    println!(
        "ok: {} resources; this node would run {} inputs and {} outputs",
        loaded.resources,
        config.plugins.len(),
        config.outputs.len()
    );
    Ok(())
}

fn output_errors(agent: &Arc<Agent>, config: &NodeConfig) -> Vec<String> {
    // A claim is right for a cluster, and cirgonus starts its programs at once.
    let can_be_tried = |output: &&NodeOutput| {
        output.kind != Cirgonus::NAME && output.options.pointer("/volume/claim").is_none()
    };
    let supervisor = Supervisor::new(agent.clone());
    let error_of = |output: &NodeOutput| {
        let (running, _outlet) = supervisor.start_output(output, &config.globals);
        let State::Failing(reason) = running.health.state() else { return None };
        Some(format!("OutputConfig {} cannot start: {reason}", output.name))
    };
    config.outputs.iter().filter(can_be_tried).filter_map(error_of).collect()
}

/// The first certificate or key among these options that cannot be read.
fn tls_error(options: &Value) -> Option<anyhow::Error> {
    match options {
        Value::Array(items) => items.iter().find_map(tls_error),
        Value::Object(fields) => {
            let own = fields.get("tls").and_then(|tls| TlsClient::deserialize(tls).ok());
            own.and_then(|tls| Tls::new(&tls).err()).or_else(|| fields.values().find_map(tls_error))
        }
        _ => None,
    }
}

//! The agent in a cluster: it takes its configuration from the bundle, and reports how that went.

pub mod events;
mod link;
mod pods;
mod report;
mod reporter;
mod selection;

use std::sync::Arc;

use anyhow::{Context, Result};
pub use link::Link;
use pollard_engine::Agent;

use crate::config::ConfigSender;

/// The flags that tie an agent to a cluster.
#[derive(clap::Args)]
#[command(next_help_heading = "In a cluster, where the chart sets them")]
pub struct Args {
    /// Take the configuration from this Secret, which the operator writes
    #[arg(long, env = "POLLARD_BUNDLE", value_name = "SECRET", conflicts_with = "config", requires_all = ["pod_name", "pod_uid"])]
    bundle: Option<String>,
    /// The name of the agent's pod, which its report gets too
    #[arg(long, env = "POLLARD_POD_NAME", value_name = "NAME")]
    pod_name: Option<String>,
    /// The uid of the agent's pod, with which its report is deleted
    #[arg(long, env = "POLLARD_POD_UID", value_name = "UID")]
    pod_uid: Option<String>,
}

impl Args {
    pub fn enabled(&self) -> bool {
        self.bundle.is_some()
    }
}

/// Starts to follow the cluster. It needs no answer from the API server to do so.
pub(crate) async fn start(agent: Arc<Agent>, args: &Args, configs: ConfigSender) -> Result<()> {
    let config =
        kube::Config::infer().await.context("--bundle needs a service account or a kubeconfig")?;
    let client = pollard_crds::client(config)?;
    agent.pods.start_watching();
    tokio::spawn(pods::watch(agent.clone(), client.clone()));
    events::start(agent.clone(), client.clone());
    let link = Link {
        client,
        bundle: args.bundle.clone().unwrap_or_default(),
        node: agent.settings.node_name.clone(),
        pod_name: args.pod_name.clone().unwrap_or_default(),
        pod_uid: args.pod_uid.clone().unwrap_or_default(),
        saved: Some(agent.settings.state_dir.join("last-good-config")),
    };
    tokio::spawn(async move { link.run(configs, &agent.status).await });
    Ok(())
}

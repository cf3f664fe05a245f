//! The operator: it turns resources into the bundle that agents watch, and their reports into each resource's status.

mod admission;
mod assignment;
mod conditions;
mod heartbeats;
mod http;
mod leader;
mod metrics;
mod mirror;
mod node;
mod overrides;
mod ownership;
mod publish;
mod reconcile;
mod store;
mod store_state;
mod tally;
#[cfg(test)]
mod tests;
mod verify;
mod world;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Args, Parser};
use kube::{Api, Client};
use pollard_net::{http_server, log};
use tokio::signal::unix::{SignalKind, signal};
use tracing::Level;

use crate::leader::Election;
use crate::metrics::Metrics;
use crate::store::Stores;

/// Our name as the owner of fields, and as the source of Events.
const MANAGER: &str = "pollard-operator";

/// Turns Pollard's resources into each node's configuration. The chart runs it.
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Run the operator.
    Run(Run),
    /// Wait until an operator leads and every agent works; this is `helm test`.
    Verify {
        #[command(flatten)]
        release: Release,
        /// Seconds to wait.
        #[arg(long, env = "POLLARD_TIMEOUT", default_value_t = 120)]
        timeout: u64,
    },
    /// Give a folder, but not its content, to a user; this is the agent's init container.
    Chown {
        folder: PathBuf,
        /// The user's id.
        #[arg(long)]
        user: u32,
    },
}

/// The objects of one installation, which are all in the namespace that we run in.
#[derive(Args, Clone)]
struct Release {
    /// The Secret that agents take their configuration from.
    #[arg(long, env = "POLLARD_BUNDLE", default_value = "pollard-bundle")]
    bundle: String,
    /// The Lease that elects the leader.
    #[arg(long, env = "POLLARD_LEASE", default_value = "pollard-operator")]
    lease: String,
    /// The label selector of the agents' pods.
    #[arg(long, env = "POLLARD_AGENTS", default_value = pollard_crds::AGENT_LABELS)]
    agents: String,
}

#[derive(Args)]
struct Run {
    #[command(flatten)]
    release: Release,
    /// The Secret for the token of the RRD stores. Their names begin with its name.
    #[arg(long, env = "POLLARD_STORE", default_value = "pollard-store")]
    store: String,
    /// The template of the stores' pods, as JSON. Without it, an rrd output can have no claim.
    #[arg(long, env = "POLLARD_STORE_POD", value_parser = pod_template)]
    store_pod: Option<serde_json::Value>,
    /// This replica's name, in the Lease and in Events.
    #[arg(long, env = "POLLARD_POD_NAME")]
    pod_name: String,
    /// This replica's node. Of equally busy nodes, it is the last to get a oneNode resource.
    #[arg(long, env = "POLLARD_NODE_NAME")]
    node_name: Option<String>,
    /// Seconds after a leader's last sign of life at which another takes over.
    #[arg(long, env = "POLLARD_LEASE_DURATION", default_value_t = 15, value_parser = clap::value_parser!(u64).range(4..=3600))]
    lease_duration: u64,
    /// Where to serve /metrics, /healthz and /readyz. [::] stands for IPv4 too.
    #[arg(long, env = "POLLARD_LISTEN", default_value = "[::]:9104")]
    listen: SocketAddr,
    /// error, warn, info or debug.
    #[arg(long, env = "POLLARD_LOG_LEVEL", default_value = "info")]
    log_level: Level,
}

fn pod_template(text: &str) -> Result<serde_json::Value> {
    let pod: serde_json::Value = serde_json::from_str(text)?;
    let metadata = &pod["metadata"];
    let variables = &pod["spec"]["containers"][0]["env"];
    let is_map = |field: &str| metadata[field].is_object() || metadata[field].is_null();
    let fits = metadata.is_object() && is_map("labels") && is_map("annotations");
    anyhow::ensure!(fits && variables.is_array(), "it needs metadata, and a container with env");
    Ok(pod)
}

fn main() -> ExitCode {
    let work = async {
        match Command::parse() {
            Command::Run(options) => run(options).await,
            Command::Verify { release, timeout } => {
                verify::verify(connect().await?, &release, timeout).await
            }
            Command::Chown { folder, user } => ownership::give(&folder, user).with_context(|| {
                format!("cannot give {} to user {user}; try state.type=emptyDir", folder.display())
            }),
        }
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let outcome = runtime.map_err(Into::into).and_then(|runtime| runtime.block_on(work));
    if let Err(error) = &outcome {
        format!("pollard-operator: {error:#}").lines().for_each(log::last_words);
    }
    log::flush(std::time::Duration::from_secs(1));
    if outcome.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

async fn connect() -> Result<Client> {
    Ok(pollard_crds::client(kube::Config::infer().await?)?)
}

async fn run(options: Run) -> Result<()> {
    log::start(log::Format::Text, options.log_level.into());
    let client = connect().await?;
    let metrics = Arc::new(Metrics::new()?);
    let listener = http_server::bind(options.listen).await;
    let listener = listener.with_context(|| format!("cannot listen on {}", options.listen))?;
    tokio::spawn(http::serve(listener, metrics.clone()));

    let leases = Api::default_namespaced(client.clone());
    let duration = Duration::from_secs(options.lease_duration);
    let election = Election::new(
        leases,
        options.release.lease.clone(),
        options.pod_name.clone(),
        duration,
        metrics.clone(),
    );
    let stores = Stores {
        secret: options.store.clone(),
        namespace: client.default_namespace().into(),
        pod: options.store_pod.clone(),
    };
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let shutdown = async {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    };
    let Run { release, pod_name, node_name, .. } = &options;
    let lead =
        || reconcile::lead(&client, release, &stores, pod_name, node_name.as_deref(), &metrics);
    election.run(lead, shutdown).await;
    Ok(())
}

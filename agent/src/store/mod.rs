//! `pollard-agent store`: one shard of the store. It takes the agents' lines over HTTP, and
//! answers once they are in its journal.

mod routes;

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use pollard_config::outputs::rrd::Files;
use pollard_config::{Kind, Resource};
use pollard_net::http_server;
use pollard_outputs::rrd::files::{self, FileLayout};
use pollard_rrd::cache;
use routes::Store;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::signal::unix::{SignalKind, signal};
use tracing::{info, warn};

const TOKEN_VARIABLE: &str = "POLLARD_STORE_TOKEN";
/// Each agent keeps one.
const MAX_CONNECTIONS: usize = 16_384;
/// The most bytes of values in the cache; beyond it, files are written sooner.
const MAX_CACHE: usize = 256 << 20;
const WRITERS: usize = 4;
/// With no values at all, ended series are still looked for this often.
const IDLE: Duration = Duration::from_secs(60);

/// The flags of `pollard-agent store`.
#[derive(clap::Args)]
pub struct Flags {
    /// Options of the `rrd` output that concern its files, as JSON: {"retention": "7d"}
    #[arg(long, env = "POLLARD_STORE_OPTIONS", value_name = "JSON", default_value = "{}")]
    options: String,
}

/// Serves the volume in `directory` until SIGTERM or SIGINT.
pub async fn run(directory: &Path, listen: SocketAddr, flags: &Flags) -> Result<()> {
    let options = parse_options(&flags.options).context("--options")?;
    let token = std::env::var(TOKEN_VARIABLE).unwrap_or_default();
    ensure!(!token.trim().is_empty(), "set {TOKEN_VARIABLE} to the token that agents must show");
    let base = cache::Options {
        journal: Some(directory.join("journal")),
        max_bytes: MAX_CACHE,
        writers: WRITERS,
        sync: true,
        ..cache::Options::default()
    };
    let volume = Arc::new(files::open(&directory.join("rrd"), &options, base)?);
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let store =
        Arc::new(Store::new(volume.clone(), FileLayout::new(&options.archives), token.trim()));
    let listener =
        http_server::bind(listen).await.with_context(|| format!("cannot listen on {listen}"))?;
    info!("the store listens on {}", listener.local_addr()?);

    let limits =
        http_server::Limits { connections: MAX_CONNECTIONS, ..http_server::Limits::default() };
    let commit_when_idle = async {
        loop {
            tokio::time::sleep(IDLE).await;
            let volume = volume.clone();
            // A failure shows in the volume's usage.
            let _ = tokio::task::spawn_blocking(move || volume.commit()).await;
        }
    };
    tokio::select! {
        () = http_server::serve(listener, limits, move |request| store.clone().route(request)) => {}
        () = commit_when_idle => {}
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    info!("stopping");
    if let Err(error) = volume.cache().close(true) {
        warn!("values stay in the journal: {error}");
    }
    Ok(())
}

fn parse_options(text: &str) -> Result<Files> {
    let options: Value = serde_json::from_str(text)?;
    let resource = Resource::validated(Kind::OutputConfig, "store", json!({"rrd": options}))
        .map_err(|problems| {
            anyhow!(problems.iter().map(ToString::to_string).collect::<Vec<_>>().join("; "))
        })?;
    let options = &resource.spec["rrd"];
    let known = json!(Files::default());
    for field in options.as_object().into_iter().flat_map(|fields| fields.keys()) {
        ensure!(known.get(field).is_some(), "{field} is for the agents, and not for the store");
    }
    Ok(Files::deserialize(options)?)
}

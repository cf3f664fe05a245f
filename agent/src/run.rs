//! The agent's life: start, follow the configuration, and drain on SIGTERM.

use std::pin::pin;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use pollard_config::NodeConfig;
use pollard_engine::Agent;
use pollard_engine::program::reap_orphans;
use pollard_net::{LogThrottle, http_server};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;
use tokio::task::spawn_blocking;
use tracing::info;

use crate::config::{ConfigSender, FileSource, Prepared};
use crate::flags::Flags;
use crate::supervisor::Supervisor;
use crate::{control, kubernetes, routes};

pub(crate) async fn run(agent: Arc<Agent>, flags: &Flags) -> Result<()> {
    let mut stop = pin!(stop_signal()?);
    allow_many_open_files();
    agent.budget.set_size(flags.memory_budget.map(|size| size.0));
    tokio::spawn(reap_orphans());
    let sender = ConfigSender::default();
    let mut configs = sender.subscribe();
    if flags.cluster.enabled() {
        kubernetes::start(agent.clone(), &flags.cluster, sender).await?;
    } else {
        tokio::select! {
            source = FileSource::start(agent.clone(), flags.config.clone(), sender) => {
                tokio::spawn(source?.run());
            }
            () = &mut stop => return Ok(()),
        }
    }

    let listener = http_server::bind(flags.listen).await;
    let listener = listener.with_context(|| {
        format!("cannot listen on {}; choose another address with --listen", flags.listen)
    })?;
    let address = listener.local_addr()?;
    let mut supervisor = Supervisor::new(agent.clone());
    // The files may ask for a password, so the port answers only once they are in force.
    if !flags.cluster.enabled() {
        tokio::select! {
            prepared = next_config(&mut configs, &agent, flags) => supervisor.apply(prepared?).await,
            () = &mut stop => return Ok(()),
        }
    }
    info!("metrics are at http://{address}/metrics");
    tokio::spawn(routes::serve_own_port(listener, agent.clone()));
    tokio::spawn(agent.clone().collect());
    tokio::spawn(agent.clone().remove_unused_spools());
    tokio::spawn(log_pending_drops(agent.clone()));

    let result = loop {
        tokio::select! {
            prepared = next_config(&mut configs, &agent, flags) => match prepared {
                Ok(prepared) => supervisor.apply(prepared).await,
                Err(error) => break Err(error),
            },
            () = &mut stop => break Ok(()),
        }
    };
    info!("stopping");
    supervisor.shut_down(Instant::now() + flags.drain_timeout.0).await;
    result
}

async fn log_pending_drops(agent: Arc<Agent>) {
    loop {
        tokio::time::sleep(LogThrottle::USUAL_PERIOD).await;
        agent.status.log_pending_drops();
    }
}

/// Ends at SIGTERM or SIGINT.
fn stop_signal() -> Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

async fn next_config(
    configs: &mut watch::Receiver<Option<Arc<NodeConfig>>>,
    agent: &Arc<Agent>,
    flags: &Flags,
) -> Result<Prepared> {
    loop {
        if configs.changed().await.is_err() {
            return std::future::pending().await;
        }
        let Some(config) = configs.borrow_and_update().clone() else { continue };
        let config = control::with_socket(&config, flags.socket.as_deref()).into_owned();
        let agent = agent.clone();
        return Ok(spawn_blocking(move || Prepared::new(config, &agent.settings)).await?);
    }
}

/// Kernel files stay open, and a node's cgroups have thousands.
pub(crate) fn allow_many_open_files() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(
        Resource::Nofile,
        Rlimit { current: Some(maximum.unwrap_or(u64::MAX).min(1 << 20)), maximum },
    );
}

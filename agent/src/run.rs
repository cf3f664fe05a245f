//! The agent's life: start, follow the configuration, and drain on SIGTERM.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use pollard_engine::Agent;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tracing::info;

use crate::config::{ConfigSender, FileSource};
use crate::flags::Flags;
use crate::supervisor::Supervisor;
use crate::{control, kubernetes, routes};

pub(crate) async fn run(agent: Arc<Agent>, flags: &Flags) -> Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    allow_many_open_files();
    let sender = ConfigSender::default();
    let mut configs = sender.subscribe();
    if flags.cluster.enabled() {
        kubernetes::start(agent.clone(), &flags.cluster, sender).await?;
    } else {
        tokio::spawn(FileSource::start(agent.clone(), flags.config.clone(), sender)?.run());
    }

    let listener = TcpListener::bind(flags.listen).await;
    let listener = listener.with_context(|| {
        format!("cannot listen on {}; choose another address with --listen", flags.listen)
    })?;
    info!("metrics are at http://{}/metrics", listener.local_addr()?);
    tokio::spawn(routes::serve_own_port(listener, agent.clone()));
    tokio::spawn(agent.clone().collect());

    let mut supervisor = Supervisor::new(agent);
    loop {
        tokio::select! {
            Ok(()) = configs.changed() => {
                let config = configs.borrow_and_update().clone();
                if let Some(config) = config {
                    supervisor.apply(&control::with_socket(&config, flags.socket.as_deref())).await;
                }
            }
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
    }
    info!("stopping");
    supervisor.shut_down(Instant::now() + flags.drain_timeout.0).await;
    Ok(())
}

/// Kernel files stay open, and a node's cgroups have thousands.
pub(crate) fn allow_many_open_files() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(
        Resource::Nofile,
        Rlimit { current: Some(maximum.unwrap_or(u64::MAX).min(1 << 20)), maximum },
    );
}

//! `pollardctl ui`: a port-forward to the web page of an agent or of the RRD store.

use std::net::Ipv4Addr;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use k8s_openapi::api::core::v1::Pod;
use kube::api::ListParams;
use kube::{Api, ResourceExt};
use pollard_crds::PodHealth;
use tokio::io::DuplexStream;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use crate::cluster::{Cluster, ClusterArgs, failure};

const STORE_LABELS: &str = "app.kubernetes.io/component=store,pollard.dev/store";
/// The most connections forwarded at once from one port. More wait for their turn.
const MAX_CONNECTIONS: usize = 64;

/// Forward a local port to the web page, until interrupted.
///
/// With no node named, it shows the RRD store if the cluster has one, and else the first node.
#[derive(clap::Args)]
pub struct Args {
    /// The node whose agent to show.
    #[arg(conflicts_with = "store")]
    node: Option<String>,
    /// Show the RRD store. Each of its shards gets a port.
    #[arg(long)]
    store: bool,
    /// The port on 127.0.0.1, or the first of several. By default, any that is free.
    #[arg(long, short, env = "POLLARD_UI_PORT")]
    port: Option<u16>,
    #[command(flatten)]
    cluster: ClusterArgs,
}

/// Found again for each connection, so a forward outlasts the pod that it began with.
#[derive(Clone)]
enum Target {
    Node(String),
    Shard { namespace: String, pod: String, port: u16 },
}

pub async fn run(args: Args) -> Result<ExitCode> {
    let cluster = args.cluster.connect().await?;
    let mut forwards = JoinSet::new();
    for (offset, target) in (0..).zip(targets(&cluster, &args).await?) {
        // A missing right or a broken pod is better told now than when the browser asks.
        target.connect(&cluster).await?;
        let port = args.port.filter(|port| *port > 0).map_or(0, |port| port.saturating_add(offset));
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await;
        let listener = listener.with_context(|| format!("cannot listen on 127.0.0.1:{port}"))?;
        let (Target::Node(name) | Target::Shard { pod: name, .. }) = &target;
        println!("{name}: http://{}/ui", listener.local_addr()?);
        forwards.spawn(forward(listener, cluster.clone(), target));
    }
    eprintln!("Forwarding until interrupted. `pollardctl ui NODE` shows another node.");
    forwards.join_next().await.context("there is nothing to show")??
}

async fn targets(cluster: &Cluster, args: &Args) -> Result<Vec<Target>> {
    if let Some(node) = &args.node {
        return Ok(vec![Target::Node(node.clone())]);
    }
    let pods = cluster.api::<Pod>().list(&ListParams::default().labels(STORE_LABELS)).await;
    let shards: Vec<_> =
        pods.map_err(failure("list the store's pods"))?.iter().filter_map(shard).collect();
    if !shards.is_empty() {
        return Ok(shards);
    }
    if args.store {
        bail!("no RRD store is running; an OutputConfig with `rrd.volume.claim` makes one");
    }
    let agents = cluster.agents().await?;
    let ready = agents.iter().filter(|pod| pod.health() == PodHealth::Ready);
    let node = ready.filter_map(|pod| pod.node()).min();
    Ok(vec![Target::Node(node.context("no agent is ready; `pollardctl status` says why")?.into())])
}

fn shard(pod: &Pod) -> Option<Target> {
    pod.status.as_ref().filter(|status| status.phase.as_deref() == Some("Running"))?;
    let ports = pod.spec.as_ref()?.containers.first()?.ports.as_ref()?;
    let port = ports.iter().find(|port| port.name.as_deref() == Some("metrics"))?;
    Some(Target::Shard {
        namespace: pod.namespace()?,
        pod: pod.name_any(),
        port: port.container_port.try_into().ok()?,
    })
}

impl Target {
    async fn connect(&self, cluster: &Cluster) -> Result<DuplexStream> {
        match self {
            Self::Node(node) => cluster.agent_on(node).await?.connect_http().await,
            Self::Shard { namespace, pod, port } => {
                let pods = Api::<Pod>::namespaced(cluster.client.clone(), namespace);
                let forward = pods.portforward(pod, &[*port]).await;
                let stream = forward.map_err(failure("forward a port"))?.take_stream(*port);
                stream.context("the API server did not forward the port")
            }
        }
    }
}

async fn forward(listener: TcpListener, cluster: Cluster, target: Target) -> Result<ExitCode> {
    let slots = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    loop {
        let slot = slots.clone().acquire_owned().await?;
        let (mut browser, _) = listener.accept().await?;
        let cluster = cluster.clone();
        let target = target.clone();
        tokio::spawn(async move {
            match target.connect(&cluster).await {
                // Either side may hang up at any time.
                Ok(mut pod) => drop(tokio::io::copy_bidirectional(&mut browser, &mut pod).await),
                Err(error) => eprintln!("error: {error:#}"),
            }
            drop(slot);
        });
    }
}

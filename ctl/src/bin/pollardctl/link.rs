//! A connection to an agent's control socket, on this machine or on a node of a cluster.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use futures_util::{StreamExt, stream};
use k8s_openapi::api::core::v1::Node;
use kube::api::{AttachedProcess, ListParams};
use kube::{Api, ResourceExt};
use pollard_config::plugins::listeners::Unixsock;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;

use crate::cluster::{Cluster, ClusterArgs, failure};

const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_LINE: u64 = 2 << 20;
const MAX_LINES: usize = 10_000_000;
/// Each node costs the API server a stream for as long as the command runs.
const MAX_NODES: usize = 250;

/// Which agent or agents a command talks to.
#[derive(clap::Args, Clone)]
pub struct Target {
    /// The control socket of an agent or of collectd [default: $POLLARD_SOCKET, or /var/run/collectd-unixsock]
    #[arg(long, short, value_name = "PATH", conflicts_with = "node")]
    pub socket: Option<PathBuf>,
    /// The agent on this node of a cluster, in place of a socket
    #[arg(long, env = "POLLARD_NODE", value_name = "NAME")]
    pub node: Option<String>,
    #[command(flatten)]
    cluster: ClusterArgs,
}

/// The agent on a node.
pub struct NodeLink {
    pub node: String,
    /// The connection, or why there is none.
    pub link: Result<Link>,
}

impl Target {
    fn named_socket(&self) -> Option<PathBuf> {
        self.socket.clone().or_else(|| std::env::var_os("POLLARD_SOCKET").map(PathBuf::from))
    }

    pub async fn connect(&self) -> Result<Link> {
        match &self.node {
            Some(node) => Link::to_node(&self.cluster.connect().await?, node).await,
            None => {
                Link::to_socket(&self.named_socket().unwrap_or(Unixsock::DEFAULT_FILE.into())).await
            }
        }
    }

    /// The one agent that is named, or else those on the cluster's nodes that the selector matches.
    pub async fn connect_many(&self, selector: Option<&str>) -> Result<Vec<NodeLink>> {
        if selector.is_none() && (self.node.is_some() || self.named_socket().is_some()) {
            let node = self.node.clone().unwrap_or_else(host_name);
            return Ok(vec![NodeLink { node, link: Ok(self.connect().await?) }]);
        }
        let cluster = self.cluster.connect().await?;
        let agents = cluster.agents().await?;
        let mut nodes: Vec<_> = agents.iter().filter_map(|pod| pod.node()).collect();
        if let Some(selector) = selector {
            let matching = Api::<Node>::all(cluster.client.clone())
                .list_metadata(&ListParams::default().labels(selector))
                .await
                .map_err(failure("list the nodes"))?;
            nodes.retain(|name| matching.iter().any(|node| node.name_any() == *name));
        }
        nodes.sort_unstable();
        nodes.dedup();
        ensure!(!nodes.is_empty(), "no such node has an agent");
        ensure!(
            nodes.len() <= MAX_NODES,
            "{} nodes match; choose at most {MAX_NODES} with --selector",
            nodes.len()
        );
        let link = async |node: &str| NodeLink {
            node: node.to_owned(),
            link: Link::to_node(&cluster, node).await,
        };
        Ok(stream::iter(nodes).map(link).buffered(16).collect().await)
    }
}

/// Without its domain, as collectdctl takes it.
pub fn host_name() -> String {
    let uname = rustix::system::uname();
    uname.nodename().to_string_lossy().split('.').next().unwrap_or_default().to_owned()
}

/// A connection to one control socket.
pub struct Link {
    answers: BufReader<Box<dyn AsyncRead + Unpin>>,
    commands: Box<dyn AsyncWrite + Unpin>,
    relay: Option<AttachedProcess>,
}

/// What an agent answers to a command that worked.
pub struct Answer {
    pub message: String,
    pub lines: Vec<String>,
}

/// The agent has understood, and says no.
#[derive(Debug, thiserror::Error)]
#[error("Server error: {0}")]
pub struct Refusal(pub String);

impl Link {
    async fn to_socket(path: &Path) -> Result<Self> {
        let stream = UnixStream::connect(path).await;
        let stream = stream.with_context(|| format!("cannot connect to {}", path.display()))?;
        let (answers, commands) = stream.into_split();
        Ok(Self {
            answers: BufReader::new(Box::new(answers)),
            commands: Box::new(commands),
            relay: None,
        })
    }

    async fn to_node(cluster: &Cluster, node: &str) -> Result<Self> {
        let mut relay = cluster.agent_on(node).await?.exec(&["pollard-agent", "relay"]).await?;
        let (Some(answers), Some(commands)) = (relay.stdout(), relay.stdin()) else {
            bail!("the API server attached no streams");
        };
        Ok(Self {
            answers: BufReader::new(Box::new(answers)),
            commands: Box::new(commands),
            relay: Some(relay),
        })
    }

    pub async fn ask(&mut self, command: &str) -> Result<Answer> {
        tokio::time::timeout(TIMEOUT, self.exchange(command))
            .await
            .unwrap_or_else(|_| Err(anyhow!("no answer within {TIMEOUT:?}")))
    }

    async fn exchange(&mut self, command: &str) -> Result<Answer> {
        // If this fails, the peer may have said why before it went.
        let _ = self.commands.write_all(format!("{command}\n").as_bytes()).await;
        let mut status = self.line().await?;
        // collectd follows one of its errors with an empty line.
        if status.is_empty() {
            status = self.line().await?;
        }
        let (count, message) = status.split_once(' ').unwrap_or((&status, ""));
        let count = match count.parse::<usize>() {
            Ok(count) if count <= MAX_LINES => count,
            _ if count.starts_with('-') => return Err(Refusal(message.into()).into()),
            _ => bail!("this is no control socket: it answers {status:.80?}"),
        };
        let mut lines = Vec::new();
        for _ in 0..count {
            lines.push(self.line().await?);
        }
        Ok(Answer { message: message.into(), lines })
    }

    async fn line(&mut self) -> Result<String> {
        let mut line = Vec::new();
        (&mut self.answers).take(MAX_LINE).read_until(b'\n', &mut line).await?;
        if line.pop() != Some(b'\n') {
            let mut complaint = String::new();
            if let Some(errors) = self.relay.as_mut().and_then(AttachedProcess::stderr) {
                let _ = errors.take(1000).read_to_string(&mut complaint).await;
            }
            bail!("{}", format!("the answer broke off. {complaint}").trim_end());
        }
        Ok(String::from_utf8_lossy(&line).into_owned())
    }
}

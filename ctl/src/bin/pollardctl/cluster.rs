//! Reaching a cluster, and the agent on one of its nodes, with the user's own rights.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use kube::api::{AttachParams, AttachedProcess, ListParams};
use kube::config::{KubeConfigOptions, Kubeconfig};
use kube::{Api, Client, Config, ResourceExt};
use pollard_crds::{AGENT_LABELS, AgentPod, PodHealth, explain};
use tokio::io::DuplexStream;

/// kubectl's flags for choosing a cluster.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Cluster")]
pub struct ClusterArgs {
    /// The kubeconfig file, in place of $KUBECONFIG or ~/.kube/config.
    #[arg(long, env = "POLLARD_KUBECONFIG", value_name = "FILE")]
    pub kubeconfig: Option<PathBuf>,
    /// The kubeconfig's context, in place of its current one.
    #[arg(long, env = "POLLARD_CONTEXT", value_name = "NAME")]
    pub context: Option<String>,
    /// Where Pollard is installed. Without it, all namespaces are searched.
    #[arg(long, short, env = "POLLARD_NAMESPACE", value_name = "NAME")]
    pub namespace: Option<String>,
}

/// A connection to a cluster's API server.
#[derive(Clone)]
pub struct Cluster {
    pub client: Client,
    namespace: Option<String>,
}

/// A running agent's pod.
#[derive(Clone)]
pub struct Agent {
    api: Api<k8s_openapi::api::core::v1::Pod>,
    pod: AgentPod,
}

/// A client's error, with what we tried and the cause in one line.
pub fn failure(attempt: &str) -> impl FnOnce(kube::Error) -> anyhow::Error {
    move |error| anyhow!("cannot {attempt}: {}", explain(&error))
}

impl ClusterArgs {
    pub async fn connect(&self) -> Result<Cluster> {
        let options =
            KubeConfigOptions { context: self.context.clone(), ..KubeConfigOptions::default() };
        let mut config = match (&self.kubeconfig, &self.context) {
            (Some(file), _) => {
                Config::from_custom_kubeconfig(Kubeconfig::read_from(file)?, &options).await?
            }
            (None, Some(_)) => Config::from_kubeconfig(&options).await?,
            (None, None) => Config::infer()
                .await
                .map_err(|_| anyhow!("found no cluster; set KUBECONFIG or --kubeconfig"))?,
        };
        crate::proxy::settle(&mut config)?;
        Ok(Cluster { client: pollard_crds::client(config)?, namespace: self.namespace.clone() })
    }
}

impl Cluster {
    /// Objects in the namespace that the user named, or else in all.
    pub fn api<K>(&self) -> Api<K>
    where
        K: kube::Resource<Scope = k8s_openapi::NamespaceResourceScope, DynamicType = ()>,
    {
        match &self.namespace {
            Some(namespace) => Api::namespaced(self.client.clone(), namespace),
            None => Api::all(self.client.clone()),
        }
    }

    /// Every agent's pod, running or not.
    pub async fn agents(&self) -> Result<Vec<AgentPod>> {
        self.list_agents(ListParams::default()).await
    }

    /// The running agent on a node.
    pub async fn agent_on(&self, node: &str) -> Result<Agent> {
        let mut pods = self
            .list_agents(ListParams::default().fields(&format!("spec.nodeName={node}")))
            .await?;
        pods.retain(|pod| pod.node() == Some(node));
        pods.sort_by_key(|pod| pod.health() == PodHealth::Ready);
        let pod = pods.pop().with_context(|| {
            format!("no agent on a node named {node:?}; `pollardctl status --nodes` lists them")
        })?;
        if let PodHealth::Broken(why) = pod.health() {
            bail!("{node}: {why}");
        }
        Ok(Agent {
            api: Api::namespaced(self.client.clone(), &pod.namespace().unwrap_or_default()),
            pod,
        })
    }

    async fn list_agents(&self, which: ListParams) -> Result<Vec<AgentPod>> {
        Ok(self
            .api()
            .list(&which.labels(AGENT_LABELS))
            .await
            .map_err(failure("list the agents' pods"))?
            .items)
    }
}

impl Agent {
    /// A connection to the agent's HTTP server, by port-forward.
    pub async fn connect_http(&self) -> Result<DuplexStream> {
        let port = self.pod.http_port().context("the agent's pod has no port named metrics")?;
        let mut forward = self
            .api
            .portforward(&self.pod.name_any(), &[port])
            .await
            .map_err(failure("forward a port"))?;
        forward.take_stream(port).context("the API server did not forward the port")
    }

    /// Runs a command in the agent's container, with all three streams attached.
    pub async fn exec(&self, command: &[&str]) -> Result<AttachedProcess> {
        let streams =
            AttachParams::default().container("agent").stdin(true).max_stdout_buf_size(64 * 1024);
        self.api
            .exec(&self.pod.name_any(), command.iter().copied(), &streams)
            .await
            .map_err(failure("exec in the agent's pod"))
    }
}

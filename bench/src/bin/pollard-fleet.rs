//! Thousands of agents in one process, for the scale scenario. Each has a Node and a Pod, and runs the agent's own
//! watches, validation, merge and reports; only its inputs and outputs are not started.

use std::time::Duration;

use anyhow::{Context, Result};
use clap::Parser;
use futures_util::{StreamExt, TryStreamExt, stream};
use k8s_openapi::api::core::v1::{Node, Pod, ServiceAccount};
use kube::api::{ApiResource, DynamicObject, ListParams, Patch, PatchParams, PostParams};
use kube::{Api, Client, Config, ResourceExt};
use pollard_agent::config::ConfigSender;
use pollard_agent::kubernetes::Link;
use pollard_crds::{AGENT_LABELS, client};
use pollard_engine::status::{Applied, Status};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use serde_json::{Map, Value, from_value, json};

const NAMESPACE: &str = "pollard";

#[derive(Parser)]
struct Options {
    #[arg(long)]
    nodes: usize,
    /// Nodes get the label `pool`, from 0 to one less than this.
    #[arg(long)]
    pools: usize,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let options = Options::parse();
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })?;
    let mut config = Config::infer().await?;
    config.default_namespace = NAMESPACE.into();
    let admin = Client::try_from(config.clone())?;

    let pods = Api::<DynamicObject>::default_namespaced_with(
        admin.clone(),
        &ApiResource::erase::<Pod>(&()),
    );
    let real = pods
        .list(&ListParams::default().labels(AGENT_LABELS))
        .await?
        .items
        .pop()
        .context("no agent to copy")?;
    let create = |number| create(&admin, &pods, &real, number, options.pools);
    let created: Vec<_> =
        stream::iter(0..options.nodes).map(create).buffered(16).try_collect().await?;
    for (node, pod_uid) in created {
        config.auth_info = from_value(json!({"token": token_of(&admin, &node).await?}))?;
        let client = client(config.clone())?;
        let bundle = "pollard-bundle".into();
        let pod_name = node.clone();
        tokio::spawn(run(Link { client, bundle, node, pod_name, pod_uid, saved: None }));
        // A DaemonSet's pods do not start in the same instant either.
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    std::future::pending().await
}

/// Creates a Node and a Ready copy of the real agent's Pod, both of the name returned, and returns the Pod's uid too.
async fn create(
    admin: &Client,
    pods: &Api<DynamicObject>,
    real: &DynamicObject,
    number: usize,
    pools: usize,
) -> Result<(String, String)> {
    let name = format!("simulated-{number:04}");
    // As many labels as a cloud's node has. Without kubernetes.io/os, the DaemonSet leaves it alone.
    let mut labels: Map<_, _> = (0..20)
        .map(|label| (format!("cloud.example.com/label-{label}"), json!("some-value")))
        .collect();
    labels.extend([
        ("kubernetes.io/hostname".into(), json!(name)),
        ("pool".into(), json!((number % pools).to_string())),
    ]);
    let node = from_value(
        json!({"apiVersion": "v1", "kind": "Node", "metadata": {"name": name, "labels": labels}}),
    )?;
    let nodes = Api::<DynamicObject>::all_with(admin.clone(), &ApiResource::erase::<Node>(&()));
    let node = nodes.create(&PostParams::default(), &node).await?;

    // With a controller of its own, the Pod is not adopted.
    let owner = json!({"apiVersion": "v1", "kind": "Node", "name": name, "uid": node.uid(), "controller": true});
    let metadata = json!({"name": name, "labels": real.labels(), "ownerReferences": [owner]});
    let mut pod =
        json!({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": real.data["spec"]});
    pod["spec"]["nodeName"] = name.clone().into();
    let pod = pods.create(&PostParams::default(), &from_value(pod)?).await?;
    let status: Value = json!({"status": real.data["status"]});
    pods.patch_status(&name, &PatchParams::default(), &Patch::Merge(status)).await?;
    Ok((name, pod.uid().unwrap_or_default()))
}

/// A token such as the kubelet gives that pod, so that the API server treats it as a real agent.
async fn token_of(admin: &Client, pod: &str) -> Result<Value> {
    let bound = json!({"apiVersion": "v1", "kind": "Pod", "name": pod});
    let spec = json!({"audiences": [], "expirationSeconds": 7200, "boundObjectRef": bound});
    let accounts = Api::<ServiceAccount>::default_namespaced(admin.clone());
    let request = json!({"spec": spec});
    let mut answer: Value = accounts
        .create_subresource("token", "pollard-agent", &PostParams::default(), &request)
        .await?;
    Ok(answer["status"]["token"].take())
}

async fn run(link: Link) {
    let status = Status::default();
    let sender = ConfigSender::default();
    let mut configs = sender.subscribe();
    let apply = async {
        while configs.changed().await.is_ok() {
            let revision =
                configs.borrow_and_update().as_ref().map(|config| config.revision.clone());
            status
                .set_applied(Applied { revision: revision.unwrap_or_default(), parts: Vec::new() });
        }
    };
    tokio::join!(link.run(sender, &status), apply);
}

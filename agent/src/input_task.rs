//! The task of an input that is not read inline: for the node, or for each of some pods.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use pollard_config::plugins::{Plugin, PodFacts, Servers};
use pollard_engine::Context;
use pollard_engine::input::{Feed, ForPods, InputKind, PodInput, Started, add_inline};
use pollard_engine::pods::Pod;
use pollard_net::{BackOff, Jitter};
use serde::Deserialize;
use serde_json::Value;

/// The longest wait before a plugin that could not start or has ended is tried again.
const LONGEST_RESTART_WAIT: Duration = Duration::from_secs(60);

/// Two resources can read one pod with these and get different series, whatever their names.
const NAMED_BY_CONTENT: [&str; 4] = ["amqp", "curl", "curl_json", "mqtt"];

/// Runs a plugin that has a task of its own, or that failed to start, for as long as it is wanted.
pub(crate) async fn keep_running(
    kind: &'static InputKind,
    options: Value,
    context: Context,
    mut started: Result<Started>,
) {
    let mut back_off = BackOff::new(Duration::from_secs(1), LONGEST_RESTART_WAIT, Jitter::Below);
    loop {
        let since = Instant::now();
        let ended = match started {
            Ok(Started::Inline(input)) => return add_inline(input, kind.metrics, &context),
            Ok(Started::Task(run)) => run(Feed::new(context.clone(), kind.metrics)).await,
            Err(error) => Err(error),
        };
        if context.health.is_stopping() {
            return;
        }
        context.health.failing(ended.err().unwrap_or_else(|| anyhow::anyhow!("it ended")));
        if since.elapsed() > LONGEST_RESTART_WAIT {
            back_off.reset();
        }
        tokio::time::sleep(back_off.next_wait()).await;
        started = (kind.start)(&options, &context);
    }
}

/// Runs a plugin once for each pod that a resource's field `pods` selects.
pub(crate) async fn run_for_pods(
    kind: &'static InputKind,
    options: Value,
    pods: Value,
    context: Context,
) {
    let start = || {
        let servers = Plugin::named(kind.name).and_then(|plugin| plugin.servers);
        let input = ServerInPod { kind, servers: servers.context("it asks no server")?, options };
        ForPods::new(input, Deserialize::deserialize(pods)?, &context)
    };
    match start() {
        Ok(for_pods) => for_pods.run().await,
        Err(error) => context.health.failing(error),
    }
}

struct ServerInPod {
    kind: &'static InputKind,
    servers: Servers,
    /// With their placeholders.
    options: Value,
}

impl PodInput for ServerInPod {
    type Options = Value;

    fn options_for(&self, pod: &Pod, ip: IpAddr) -> Option<Result<Value, String>> {
        let port = &|name: &str| pod.port_named(name);
        let facts = PodFacts { name: &pod.name, namespace: &pod.namespace, ip, port };
        // Its server stops before it leaves the list, which would show as a failure in each roll-out.
        if pod.is_terminating {
            return None;
        }
        Some(match self.servers.host_on_the_node(&self.options, &facts) {
            Some(host) if !pod.host_network => {
                Err(format!("{host} is the node, not this pod; write {{pod.ip}} in its place"))
            }
            _ => self.servers.options_for(&self.options, &facts),
        })
    }

    fn run(&self, options: Value, context: Context) -> impl Future<Output = ()> + Send + 'static {
        let kind = self.kind;
        let pod = context.target.as_ref().map_or("", |target| &target.instance);
        let entries = self.servers.each(&options).into_iter();
        let entries = entries.filter(|_| !NAMED_BY_CONTENT.contains(&kind.name));
        let names = entries.map(|(_, entry)| format!("{}/{pod}/{}", kind.name, entry["name"]));
        let names = Vec::from_iter(names);
        async move {
            let _claim = loop {
                match context.agent.pod_readers.claim(&names, &context.health.name) {
                    Ok(claim) => break claim,
                    Err(other) => context.health.failing(format_args!(
                        "the input {other} reads this pod into the same series; \
                         select the pod only once, or give the servers different names"
                    )),
                }
                tokio::time::sleep(context.interval).await;
            };
            let started = (kind.start)(&options, &context);
            keep_running(kind, options, context, started).await
        }
    }
}

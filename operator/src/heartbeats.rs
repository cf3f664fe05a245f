//! Finds out that a node with a `oneNode` resource is lost, before Kubernetes does.
//!
//! Kubernetes waits 50 s for a kubelet's Lease. Only the Leases that matter are read, since a watch
//! on all would bring 500 events a second from 5,000 nodes.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use k8s_openapi::api::coordination::v1::{Lease, LeaseSpec};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use kube::{Api, Client};
use pollard_crds::explain;
use pollard_net::LogThrottle;
use tokio::time::{Instant, sleep, timeout};
use tracing::{info, warn};

use crate::world::Watched;

const NAMESPACE: &str = "kube-node-lease";
const CONCURRENT_READS: usize = 8;
const DEADLINE: Duration = Duration::from_secs(5);
/// Rounds are this far apart for each node, within [`ROUNDS`].
const PAUSE_PER_NODE: Duration = Duration::from_millis(50);
const ROUNDS: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(7)];

/// A Lease's last renewal, and when we first saw it, on our own clock.
struct Heartbeat {
    renewed: MicroTime,
    seen_at: Instant,
}

/// Keeps the world's `silent_nodes` current, for ever.
pub async fn listen(client: &Client, watched: &Watched) {
    let api = Api::<Lease>::namespaced(client.clone(), NAMESPACE);
    let mut heartbeats = HashMap::<String, Heartbeat>::new();
    let mut throttle = LogThrottle::new(1, Duration::from_secs(600));
    loop {
        let nodes: BTreeSet<String> = {
            let world = &mut *watched.world.lock();
            world.silent_nodes.retain(|node| world.nodes.get(node).is_some());
            world.assigned_nodes.union(&world.silent_nodes).cloned().collect()
        };
        heartbeats.retain(|node, _| nodes.contains(node));
        let pause = (PAUSE_PER_NODE * nodes.len() as u32).clamp(ROUNDS[0], ROUNDS[1]);
        let read = async |node: String| (read(&api, &node).await, node);
        let mut answers = stream::iter(nodes).map(read).buffer_unordered(CONCURRENT_READS);
        while let Some((answer, node)) = answers.next().await {
            match answer {
                Ok(lease) => {
                    let was_silent = watched.world.lock().silent_nodes.contains(&node);
                    let is_silent = is_silent(&mut heartbeats, &node, lease, was_silent);
                    if is_silent != was_silent {
                        set_silent(watched, node, is_silent);
                    }
                }
                Err(why) => {
                    // The kubelet may not have reached the API server either, so this time does not count.
                    heartbeats.entry(node).and_modify(|last| last.seen_at = Instant::now());
                    if throttle.allows() {
                        warn!(
                            "cannot read the nodes' Leases, so a lost node is noticed later: {why}"
                        );
                    }
                }
            }
        }
        sleep(pause).await;
    }
}

async fn read(api: &Api<Lease>, node: &str) -> Result<LeaseSpec, String> {
    let answer = timeout(DEADLINE, api.get_opt(node)).await;
    let lease = answer.map_err(|_| "the API server did not answer")?.map_err(|it| explain(&it))?;
    Ok(lease.and_then(|lease| lease.spec).unwrap_or_default())
}

/// A node without a Lease, such as a virtual one, is never silent.
fn is_silent(
    heartbeats: &mut HashMap<String, Heartbeat>,
    node: &str,
    lease: LeaseSpec,
    was_silent: bool,
) -> bool {
    let Some(renewed) = lease.renew_time else { return false };
    // A kubelet renews four times in the Lease's duration, so this is after two missed renewals.
    let seconds = lease.lease_duration_seconds.unwrap_or(40).unsigned_abs();
    let patience = Duration::from_secs(seconds.into()) * 5 / 8;
    match heartbeats.get(node).filter(|last| last.renewed == renewed) {
        Some(last) => was_silent || last.seen_at.elapsed() >= patience,
        None => {
            heartbeats.insert(node.to_owned(), Heartbeat { renewed, seen_at: Instant::now() });
            false
        }
    }
}

fn set_silent(watched: &Watched, node: String, is_silent: bool) {
    let silent_nodes = &mut watched.world.lock().silent_nodes;
    if is_silent {
        warn!("the kubelet of {node} has stopped renewing its Lease");
        silent_nodes.insert(node);
    } else {
        info!("the kubelet of {node} renews its Lease again");
        silent_nodes.remove(&node);
    }
    watched.changed.notify_one();
}

//! `helm test`: does the path from the operator to every agent and back work?

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use k8s_openapi::api::coordination::v1::Lease;
use kube::{Api, Client};
use pollard_crds::{BUNDLE_KEY, PodHealth};
use tokio::time::{Instant, sleep};

use crate::metrics::Metrics;
use crate::tally::NodeAgent;
use crate::world::{Watched, World};
use crate::{Release, tally};

pub async fn verify(client: Client, release: &Release, seconds: u64) -> Result<()> {
    let watched = Watched::default();
    let metrics = Metrics::new()?;
    let checks = async {
        let start = Instant::now();
        let leases = Api::<Lease>::default_namespaced(client.clone());
        let renewal = async || {
            anyhow::Ok(leases.get(&release.lease).await?.spec.and_then(|spec| spec.renew_time))
        };
        let first = renewal().await.context("cannot read the Lease")?;
        loop {
            sleep(Duration::from_secs(1)).await;
            let outcome = match renewal().await {
                Ok(latest) if latest == first => Err(anyhow!("no operator renews the Lease")),
                other => other.and_then(|_| check(&watched.world.lock(), release, &metrics)),
            };
            if outcome.is_ok() || start.elapsed().as_secs() >= seconds {
                return outcome;
            }
        }
    };
    tokio::select! {
        outcome = checks => println!("an operator leads, and the agents on {} nodes work", outcome?),
        () = watched.watch(&client, release, &metrics) => {}
    }
    Ok(())
}

/// Returns the number of agents. What a user's resource gets wrong is no fault of the release.
fn check(world: &World, release: &Release, metrics: &Metrics) -> Result<usize> {
    ensure!(world.is_synced(), "cannot read {:?} from the API server", metrics.failing());
    let bundle = world.secrets.get(&release.bundle);
    ensure!(
        bundle.is_some_and(|secret| secret.data.contains_key(BUNDLE_KEY)),
        "the operator has written no bundle"
    );
    let agents = tally::agents_by_node(world);
    ensure!(!agents.is_empty(), "no node has an agent");
    for (node, NodeAgent { health, report }) in &agents {
        match (health, report) {
            (PodHealth::Broken(why), _) => bail!("{node}: {why}"),
            (PodHealth::NotReady, _) => bail!("{node}: the agent is not Ready"),
            (PodHealth::Ready, None) => bail!("{node}: the agent has not reported"),
            (PodHealth::Ready, Some(report)) => {
                if let Some(fault) = report.problems.iter().find(|fault| fault.revisions.is_empty())
                {
                    bail!("{node}: {}", fault.message);
                }
            }
        }
    }
    Ok(agents.len())
}

//! Writes this agent's report when it changes, and never otherwise.

use std::time::Duration;

use kube::Api;
use kube::api::{Patch, PatchParams};
use pollard_config::Kind;
use pollard_crds::{AgentReport, Fault, Report, VolumeReport, explain};
use pollard_engine::status::{Applied, Role, State, Status};
use pollard_net::BackOff;
use serde_json::json;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};
use tracing::warn;

use super::Link;
use super::selection::Selected;

/// Inputs and outputs that are starting get this long to work or fail, so that a change usually costs one write.
const SETTLE: Duration = Duration::from_secs(2);
/// A state that flaps is reported less and less often, until it has been stable for this long.
const STABLE: Duration = Duration::from_secs(120);
const MAX_SPREADS: u32 = 5;
const MAX_PROBLEMS: usize = 20;

/// What the agent was last told to run.
#[derive(Clone, Default, PartialEq)]
pub struct Plan {
    /// The revision of its `NodeConfig`; empty until the cluster has answered.
    pub config: String,
    pub resources: Vec<Selected>,
    /// What did not get into it.
    pub faults: Vec<Fault>,
    pub spread: Duration,
}

pub async fn run(link: &Link, mut plans: watch::Receiver<Plan>, status: &Status) {
    let mut changes = status.subscribe();
    let mut written = None;
    let mut written_for = Plan::default();
    let mut written_at = Instant::now();
    let mut flapping = BackOff::for_api_server();
    let mut retry = BackOff::for_api_server();
    let mut failures = 0_u32;
    loop {
        let plan = plans.borrow_and_update().clone();
        changes.mark_unchanged();
        let in_force = || status.applied().filter(|applied| applied.revision == plan.config);
        let current = || in_force().map(|applied| report(&link.node, &plan, &applied));
        if current().is_none_or(|report| Some(report) == written) {
            tokio::select! {
                _ = plans.changed() => continue,
                _ = changes.changed() => continue,
            }
        }

        if plan != written_for || written_at.elapsed() > STABLE {
            flapping.reset();
        }
        if plan == written_for {
            // When a broker fails, it fails for all agents in the same instant.
            let pause = flapping.next_wait().saturating_sub(written_at.elapsed())
                + plan.spread.mul_f64(fastrand::f64());
            if timeout(pause, plans.changed()).await.is_ok() {
                continue;
            }
        }
        let starting = || {
            in_force().is_some_and(|applied| {
                applied.parts.iter().any(|(health, _)| health.state() == State::Starting)
            })
        };
        let _ =
            timeout(SETTLE, async { while starting() && changes.changed().await.is_ok() {} }).await;

        let Some(report) = current().filter(|report| Some(report) != written.as_ref()) else {
            continue;
        };
        match write(link, &report).await {
            Ok(()) => {
                written = Some(report);
                written_for = plan;
                written_at = Instant::now();
                retry.reset();
                failures = 0;
            }
            Err(why) => {
                if failures == 0 {
                    warn!("cannot report to the operator: {why}");
                }
                // A write that timed out may have been stored all the same.
                written = None;
                // An API server that is overloaded refuses all agents, so their next tries are
                // spread further than the first were.
                failures = (failures + 1).min(MAX_SPREADS);
                let spread = (plan.spread * (failures + 1)).mul_f64(fastrand::f64());
                sleep(retry.next_wait() + spread).await;
            }
        }
    }
}

fn report(node: &str, plan: &Plan, in_force: &Applied) -> Report {
    let mut applied: Vec<_> = plan.resources.iter().map(|resource| resource.revision).collect();
    let mut problems = plan.faults.clone();
    let mut volumes = Vec::new();
    for (health, names) in &in_force.parts {
        let (kind, role) = match health.role {
            Role::Input => (Kind::PluginConfig, "input"),
            Role::Output => (Kind::OutputConfig, "output"),
        };
        let asking = plan
            .resources
            .iter()
            .filter(|resource| resource.kind == kind && names.contains(&resource.name));
        let asking: Vec<_> = asking.map(|resource| resource.revision).collect();
        let volume = health.reported_volume().zip(asking.first());
        volumes.extend(volume.map(|((files, bytes), &revision)| VolumeReport {
            revision,
            files,
            bytes,
        }));
        match health.state() {
            State::Working | State::Unsupported(_) => continue,
            State::Starting => {}
            State::Failing(why) => {
                problems.push(Fault::new(asking.clone(), &format!("{role} {}: {why}", health.name)))
            }
        }
        applied.retain(|revision| !asking.contains(revision));
    }
    applied.sort_unstable();
    problems.truncate(MAX_PROBLEMS);
    Report {
        node: node.into(),
        version: env!("CARGO_PKG_VERSION").into(),
        applied,
        problems,
        volumes,
    }
}

async fn write(link: &Link, report: &Report) -> Result<(), String> {
    let owner =
        json!({"apiVersion": "v1", "kind": "Pod", "name": link.pod_name, "uid": link.pod_uid});
    let patch = Patch::Apply(json!({
        "apiVersion": pollard_config::API_VERSION,
        "kind": "AgentReport",
        "metadata": {"name": link.pod_name, "ownerReferences": [owner]},
        "spec": report,
    }));
    let api = Api::<AgentReport>::default_namespaced(link.client.clone());
    let how = PatchParams::apply("pollard-agent").force();
    let answer = timeout(Duration::from_secs(30), api.patch(&link.pod_name, &how, &patch)).await;
    answer
        .map_err(|_| "the API server did not answer".to_owned())?
        .map(drop)
        .map_err(|error| explain(&error))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_resource_is_applied_once_all_that_it_asks_for_works() {
        let status = Status::default();
        let input = status.health(Role::Input, "df", "df");
        let output = status.health(Role::Output, "same", "mqtt");
        let parts =
            vec![(input.clone(), vec!["same".into()]), (output.clone(), vec!["same".into()])];
        let in_force = Applied { revision: "1".into(), parts };
        let resources = [(Kind::RuleConfig, 3), (Kind::PluginConfig, 1), (Kind::OutputConfig, 2)];
        let plan = Plan {
            resources: resources
                .map(|(kind, revision)| Selected { kind, name: "same".into(), revision })
                .into(),
            ..Plan::default()
        };
        assert_eq!(report("n", &plan, &in_force).applied, [3]);

        input.working();
        output.failing("refused");
        let report = report("n", &plan, &in_force);
        assert_eq!(
            (report.applied, report.problems),
            (vec![1, 3], vec![Fault::new(vec![2], "output same: refused")])
        );
    }
}

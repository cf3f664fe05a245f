//! Writes this agent's report when it changes or has been deleted, and never otherwise.

use std::pin::pin;
use std::time::Duration;

use futures_util::StreamExt;
use kube::Api;
use kube::api::{PartialObjectMeta, Patch, PatchParams};
use kube::runtime::watcher::{Config, Event};
use pollard_crds::{AgentReport, Report, explain, follow};
use pollard_engine::status::{State, Status};
use pollard_net::BackOff;
use serde_json::json;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};
use tracing::warn;

use super::Link;
use super::report::{Plan, report};

/// Inputs and outputs that are starting get this long to work or fail, so that a change usually costs one write.
const SETTLE: Duration = Duration::from_secs(2);
/// A state that flaps is reported less and less often, until it has been stable for this long.
const STABLE: Duration = Duration::from_secs(120);
const MAX_SPREADS: u32 = 5;

pub async fn run(link: &Link, plans: watch::Receiver<Plan>, status: &Status) {
    let stored = watch::Sender::new(None);
    tokio::join!(keep_written(link, plans, status, &stored), forget_when_deleted(link, &stored));
}

/// `stored` is the report that the API server is known to have.
async fn forget_when_deleted(link: &Link, stored: &watch::Sender<Option<Report>>) {
    let api = Api::<PartialObjectMeta<AgentReport>>::default_namespaced(link.client.clone());
    let own = Config::default().fields(&format!("metadata.name={}", link.pod_name));
    let mut is_failing = false;
    let on_health = move |error: Option<String>| {
        if let Some(error) = error.as_ref().filter(|_| !is_failing) {
            warn!("cannot watch this agent's report, so its deletion would go unnoticed: {error}");
        }
        is_failing = error.is_some();
    };
    let mut events = pin!(follow(api, own, on_health));
    let mut is_missing_from_list = false;
    while let Some(event) = events.next().await {
        match event {
            Event::Init => is_missing_from_list = stored.borrow().is_some(),
            Event::InitApply(_) => is_missing_from_list = false,
            Event::InitDone if !is_missing_from_list => {}
            Event::InitDone | Event::Delete(_) => drop(stored.send_replace(None)),
            Event::Apply(_) => {}
        }
    }
}

async fn keep_written(
    link: &Link,
    mut plans: watch::Receiver<Plan>,
    status: &Status,
    stored: &watch::Sender<Option<Report>>,
) {
    let mut changes = status.subscribe();
    let mut written = stored.subscribe();
    let mut written_for = Plan::default();
    let mut written_at = Instant::now();
    let mut flapping = BackOff::for_api_server();
    let mut retry = BackOff::for_api_server();
    let mut failures = 0_u32;
    loop {
        let plan = plans.borrow_and_update().clone();
        changes.mark_unchanged();
        let in_force = || status.applied().filter(|applied| applied.revision == plan.config);
        let current =
            || in_force().map(|applied| report(&link.node, &plan, &applied, &status.unmatched()));
        written.mark_unchanged();
        let is_news = |report: &Report| stored.borrow().as_ref() != Some(report);
        if !current().as_ref().is_some_and(is_news) {
            tokio::select! {
                _ = plans.changed() => continue,
                _ = changes.changed() => continue,
                _ = written.changed() => continue,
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

        let Some(report) = current().filter(is_news) else {
            continue;
        };
        // Noted first, so that a deletion which overtakes the answer is not forgotten.
        stored.send_replace(Some(report.clone()));
        match write(link, &report).await {
            Ok(()) => {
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
                stored.send_replace(None);
                // An API server that is overloaded refuses all agents, so their next tries are
                // spread further than the first were.
                failures = (failures + 1).min(MAX_SPREADS);
                let spread = (plan.spread * (failures + 1)).mul_f64(fastrand::f64());
                sleep(retry.next_wait() + spread).await;
            }
        }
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

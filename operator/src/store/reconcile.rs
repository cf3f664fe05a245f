//! Makes the stores that are wanted, removes the others, and finds out how they are doing. It runs
//! beside the leader's loop, so that a store in trouble holds up no status.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::join_all;
use k8s_openapi::api::apps::v1::StatefulSet;
use k8s_openapi::api::core::v1::{PersistentVolumeClaim, Service};
use kube::api::ApiResource;
use serde_json::{Value, json};
use tokio::time::{Instant, sleep};
use tracing::{info, warn};

use super::claims::{self, ShardClaim};
use super::{Stores, objects, shards};
use crate::mirror::Mirror;
use crate::publish::Publisher;
use crate::store_state::{Fault, Made, Observed, Shard, Store};
use crate::world::{Watched, World};

const TICK: Duration = Duration::from_secs(1);
/// How often shards that are well are asked, and a write that failed is tried again.
const SLOW_INTERVAL: Duration = Duration::from_secs(15);

/// The last write for a store, if it failed.
struct FailedWrite {
    at: Instant,
    message: String,
}

enum Step {
    Apply(ApiResource, Value),
    Delete(ApiResource, Option<String>),
    /// Names a claim.
    Grow(String),
}

/// Runs until dropped.
pub async fn reconcile(stores: &Stores, watched: &Watched, publisher: &Publisher<'_>) {
    let mut failed: HashMap<String, FailedWrite> = HashMap::new();
    let mut asked = Instant::now();
    loop {
        sleep(TICK).await;
        let Some(Plan { wanted, mut steps }) = plan(stores, &watched.world.lock()) else {
            continue;
        };
        failed.retain(|name, _| steps.contains_key(name));
        steps.retain(|name, _| {
            failed.get(name).is_none_or(|write| write.at.elapsed() > SLOW_INTERVAL)
        });
        for (name, steps) in steps {
            let store = wanted.iter().find(|store| store.name == name);
            match take_steps(publisher, &name, store, steps).await {
                Ok(()) => drop(failed.remove(&name)),
                Err(error) => {
                    let why = format!("{error:#}");
                    if failed
                        .insert(name, FailedWrite { at: Instant::now(), message: why.clone() })
                        .is_none()
                    {
                        warn!("{why}");
                    }
                }
            }
        }

        let is_due = asked.elapsed() > SLOW_INTERVAL;
        if is_due {
            asked = Instant::now();
        }
        let old = &watched.world.lock().observed.clone();
        let observe = async |store: &Store| {
            let old = old.get(&store.name).cloned().unwrap_or_default();
            let is_well = old.fault.is_none() && old.shards.len() == store.claim.shards as usize;
            let mut new = match is_well && !is_due {
                true => old,
                false => observe(stores, watched, store, old.shards).await,
            };
            let unwritten = failed
                .get(&store.name)
                .map(|write| Fault { reason: "StoreNotWritten", message: write.message.clone() });
            new.fault = unwritten.or(new.fault);
            (store.name.clone(), new)
        };
        let new = join_all(wanted.iter().map(observe)).await.into_iter().collect();
        if new != *old {
            watched.world.lock().observed = new;
            watched.changed.notify_one();
        }
    }
}

struct Plan {
    wanted: Vec<Store>,
    /// What must be written, by the store's name.
    steps: HashMap<String, Vec<Step>>,
}

/// `None` until the wanted stores and the present ones are known.
fn plan(stores: &Stores, world: &World) -> Option<Plan> {
    let wanted = world.wanted_stores.clone()?;
    let kinds: [(_, &Mirror<Made>); 2] = [
        (ApiResource::erase::<Service>(&()), &world.services),
        (ApiResource::erase::<StatefulSet>(&()), &world.stateful_sets),
    ];
    if !kinds.iter().all(|(_, present)| present.is_synced()) {
        return None;
    }
    let mut steps = HashMap::<String, Vec<Step>>::new();
    let mut add = |store: &str, step| steps.entry(store.into()).or_default().push(step);
    for (kind, present) in &kinds {
        for (name, made) in present.iter() {
            if wanted.iter().all(|store| store.name != name) {
                add(name, Step::Delete(kind.clone(), made.uid.clone()));
            }
        }
    }
    for store in &wanted {
        let objects = objects::of(stores, world, store).into_iter().flatten();
        for ((kind, present), object) in kinds.iter().zip(objects) {
            match present.get(&store.name) {
                Some(made) if made.equals(&object) => {}
                Some(made) if !made.can_become(&object) => {
                    add(&store.name, Step::Delete(kind.clone(), made.uid.clone()))
                }
                _ => add(&store.name, Step::Apply(kind.clone(), object)),
            }
        }
        for ShardClaim { name, claim, .. } in claims::of(world, &store.name) {
            if claim.is_bound && claim.size.is_some_and(|size| size < store.claim.size) {
                add(&store.name, Step::Grow(name.into()));
            }
        }
    }
    Some(Plan { wanted, steps })
}

async fn take_steps(
    publisher: &Publisher<'_>,
    name: &str,
    store: Option<&Store>,
    steps: Vec<Step>,
) -> Result<()> {
    for step in steps {
        let (what, outcome) = match step {
            Step::Apply(kind, object) => (
                format!("write the {} {name}", kind.kind),
                publisher.apply(&kind, name, object).await,
            ),
            Step::Delete(kind, uid) => (
                format!("delete the {} {name}", kind.kind),
                publisher.delete(&kind, name, uid).await,
            ),
            Step::Grow(claim) => {
                let kind = ApiResource::erase::<PersistentVolumeClaim>(&());
                let requests = json!({"storage": store.map(|store| store.claim.size)});
                let patch = json!({"spec": {"resources": {"requests": requests}}});
                (format!("grow the claim {claim}"), publisher.merge(&kind, &claim, patch).await)
            }
        };
        outcome.with_context(|| format!("cannot {what}"))?;
        info!("did {what}");
    }
    Ok(())
}

async fn observe(
    stores: &Stores,
    watched: &Watched,
    store: &Store,
    mut shards: Vec<Shard>,
) -> Observed {
    let Store { name, claim, .. } = store;
    let ask = async |shard| shards::ask(&stores.address(name, shard)).await;
    let answers = join_all((0..claim.shards).map(ask)).await;
    shards.resize(answers.len(), Shard::default());
    let world = watched.world.lock();
    let mut faults = Vec::new();
    for ((index, shard), answer) in (0..).zip(&mut shards).zip(answers) {
        let unbound =
            claims::of(&world, name).find(|found| found.shard == index && !found.claim.is_bound);
        let fault = match (answer, unbound) {
            (Ok(answer), _) => {
                *shard = answer;
                shard.problem.clone().map(|why| ("StoreFailing", why))
            }
            (Err(_), Some(ShardClaim { name: claim, .. })) => {
                Some(("StoreNotReady", format!("its claim {claim} has no volume yet")))
            }
            (Err(error), None) => Some(("StoreNotReady", error.to_string())),
        };
        faults.extend(fault.map(|(reason, why)| Fault {
            reason,
            message: format!("shard {name}-{index}: {why}"),
        }));
    }
    Observed { shards, fault: faults.into_iter().next() }
}

#[cfg(test)]
mod tests {
    use kube::runtime::watcher::Event;
    use pollard_config::{Kind, Resource};

    use super::*;

    /// Plans for these options, does as planned, and returns what that was.
    fn settle(world: &mut World, options: Option<Value>) -> Vec<String> {
        let stores = Stores::for_test();
        let spec = options.map(|options| json!({"rrd": options}));
        let resource = spec.map(|it| Resource::validated(Kind::OutputConfig, "a", it).unwrap());
        world.wanted_stores = Some(resource.iter().flat_map(|it| stores.wanted_by(it)).collect());
        let mut done = Vec::new();
        while let Some(steps) = plan(&stores, world).unwrap().steps.remove("store-a") {
            for step in steps {
                let object = |json| serde_json::from_value(json).unwrap();
                let (verb, kind, event) = match step {
                    Step::Apply(kind, json) => ("apply", kind, Event::Apply(object(json))),
                    Step::Delete(kind, _) => {
                        let name = json!({"metadata": {"name": "store-a"}});
                        ("delete", kind, Event::Delete(object(name)))
                    }
                    Step::Grow(_) => unreachable!("there are no claims"),
                };
                let is_service = kind.kind == "Service";
                let mirror =
                    if is_service { &mut world.services } else { &mut world.stateful_sets };
                mirror.apply(event, Made::of);
                done.push(format!("{verb} {}", kind.kind));
            }
        }
        done
    }

    #[test]
    fn only_what_concerns_the_store_is_written() {
        let mut world = World::default();
        for mirror in [&mut world.services, &mut world.stateful_sets] {
            mirror.apply(Event::InitDone, Made::of);
        }
        let world = world.with_secret("store", "token", b"old");
        let options = |size: &str, field: &str, value: Value| {
            Some(json!({"volume": {"claim": {"size": size}}, field: value}))
        };
        let kept = || options("1Gi", "retention", json!("1d"));
        let first = options("1Gi", "include", json!(["cpu"]));
        assert_eq!(settle(world, first), ["apply Service", "apply StatefulSet"]);
        assert_eq!(settle(world, options("1Gi", "include", json!(["df"]))), [""; 0]);
        assert_eq!(settle(world, kept()), ["apply StatefulSet"]);
        assert_eq!(
            settle(world.with_secret("store", "token", b"new"), kept()),
            ["apply StatefulSet"]
        );
        let grown = options("2Gi", "retention", json!("1d"));
        assert_eq!(settle(world, grown), ["delete StatefulSet", "apply StatefulSet"]);
        assert_eq!(settle(world, None), ["delete Service", "delete StatefulSet"]);
    }
}

//! The leader's loop. Every pass works everything out from the world as it is, and writes only what differs.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::{StreamExt, stream};
use kube::Client;
use pollard_config::Kind;
use pollard_crds::{BUNDLE_KEY, Bundle, READY, Status};
use pollard_net::BackOff;
use tokio::time::{Instant, sleep, timeout};
use tracing::{info, warn};

use crate::admission::{Refusal, admit};
use crate::assignment::{Assigner, Move};
use crate::conditions::{Findings, StoreFindings};
use crate::metrics::Metrics;
use crate::overrides::Overrides;
use crate::publish::{Publisher, Update};
use crate::store::{self, Stores, TOKEN_KEY};
use crate::world::{SecretData, Watched, World, Written, status_of};
use crate::{Release, heartbeats, tally};

/// Agents respond to a change at about 500 a second, however many there are.
const SPREAD_PER_AGENT_MILLIS: u32 = 2;
const CONCURRENT_WRITES: usize = 8;

/// Does the leader's work until dropped.
pub async fn lead(
    client: &Client,
    release: &Release,
    stores: &Stores,
    identity: &str,
    own_node: Option<&str>,
    metrics: &Metrics,
) {
    let watched = Watched::default();
    let publisher = Publisher { client, identity, metrics };
    let reconciler = Reconciler {
        watched: &watched,
        publisher: &publisher,
        stores,
        secret: &release.bundle,
        bundle: None,
        encoded: Vec::new(),
        refusals: HashMap::new(),
        overrides: Overrides::default(),
        assigner: Assigner::new(own_node),
        written_at: HashMap::new(),
    };
    tokio::join!(
        watched.watch(client, release, metrics),
        reconciler.run(),
        heartbeats::listen(client, &watched),
        store::reconcile(stores, &watched, &publisher)
    );
}

struct Reconciler<'a> {
    watched: &'a Watched,
    publisher: &'a Publisher<'a>,
    stores: &'a Stores,
    secret: &'a str,
    /// What the agents should have. It is read from the Secret once, and outlives damage to that.
    bundle: Option<Bundle>,
    encoded: Vec<u8>,
    refusals: HashMap<String, Refusal>,
    overrides: Overrides,
    assigner: Assigner,
    /// When statuses were last written, by uid, for as long as that holds back the next write.
    written_at: HashMap<String, Instant>,
}

impl Reconciler<'_> {
    async fn run(mut self) {
        let mut back_off = BackOff::for_api_server();
        loop {
            match self.pass().await {
                Ok(held_back) => {
                    back_off.reset();
                    let due = held_back.into_iter().chain(self.assigner.next_deadline()).min();
                    let _ = timeout(due.unwrap_or(Duration::MAX), self.watched.changed.notified())
                        .await;
                }
                Err(error) => {
                    warn!("{error:#}");
                    // One object that cannot be written must not hold up a user's next change for long.
                    let retry = Instant::now() + back_off.next_wait();
                    while Instant::now() < retry && !self.watched.world.lock().needs_admission {
                        sleep(Duration::from_millis(250)).await;
                    }
                }
            }
        }
    }

    /// Returns how soon another pass is due although nothing changes.
    async fn pass(&mut self) -> Result<Option<Duration>> {
        if !self.watched.world.lock().is_synced() {
            return Ok(None);
        }
        let token = self.write_token().await.context("cannot write the stores' token");
        // The watch will bring it.
        if matches!(token, Ok(true)) {
            return Ok(None);
        }
        self.update_bundle()?;
        let delivery = self.write_bundle().await.context("cannot write the bundle");
        // A status must not speak of a spec that came in during that write.
        if self.watched.world.lock().needs_admission {
            self.watched.changed.notify_one();
            return delivery.map(|()| None);
        }

        let start = Instant::now();
        let undelivered = delivery.as_ref().err().map(|error| format!("{error:#}"));
        let mut updates = self.statuses(undelivered.as_deref());
        let work = start.elapsed();
        self.publisher.metrics.pass_seconds.observe(work.as_secs_f64());

        // While thousands of agents answer, counts are written now and then; a change of a condition, at once.
        let gap =
            Duration::from_secs(1) + self.bundle.as_ref().map_or(Duration::ZERO, Bundle::spread);
        self.written_at.retain(|_, time| time.elapsed() < gap);
        let wanted = updates.len();
        updates.retain(|update| update.is_news() || !self.written_at.contains_key(&update.uid));
        let held_back = (updates.len() < wanted).then_some(gap / 2);
        let statuses = self.write_statuses(updates).await;

        // Changes that come meanwhile share one pass, and counting takes a tenth of a core at most.
        sleep((work * 9).min(Duration::from_secs(2))).await;
        token.and(delivery).and(statuses).map(|()| held_back)
    }

    fn update_bundle(&mut self) -> Result<()> {
        let mut world = self.watched.world.lock();
        if self.bundle.is_none() {
            self.encoded = stored(&world, self.secret).unwrap_or_default().into();
            let decoded = stored(&world, self.secret).map(Bundle::decode);
            self.bundle = decoded.and_then(|bundle| {
                bundle.inspect_err(|error| warn!("starting afresh: {error}")).ok()
            });
        }
        let mut next = None;
        if std::mem::take(&mut world.needs_admission) {
            let admission = admit(
                &world,
                self.bundle.as_ref().map_or(&[], |bundle| &bundle.entries),
                self.secret,
                self.stores,
            );
            self.refusals = admission.refusals;
            next = Some(admission.entries)
                .filter(|entries| self.bundle.as_ref().is_none_or(|old| old.entries != *entries));
        }
        let current = || self.bundle.as_ref().map_or(&[][..], |bundle| &bundle.entries);
        for Move { entry, to } in self.assigner.moves(&world, next.as_deref().unwrap_or(current()))
        {
            next.get_or_insert_with(|| current().to_vec())[entry].node = to;
        }
        let assigned = next.as_deref().unwrap_or(current()).iter();
        world.assigned_nodes = assigned.filter_map(|entry| entry.node.clone()).collect();
        let agents = tally::agents_by_node(&world).len() as u32;
        let spread_millis = agents * SPREAD_PER_AGENT_MILLIS;
        // Nodes come and go all day; that alone rewrites the bundle only when their number has doubled or halved.
        let far_off = |old: &&Bundle| {
            old.spread_millis.max(spread_millis) > 2 * old.spread_millis.min(spread_millis) + 500
        };
        if let Some(entries) =
            next.or_else(|| self.bundle.as_ref().filter(far_off).map(|old| old.entries.clone()))
        {
            let bundle = Bundle { spread_millis, entries };
            self.encoded = bundle.encode()?;
            self.bundle = Some(bundle);
            world.wanted_stores = None;
        }
        let entries = self.bundle.iter().flat_map(|bundle| &bundle.entries);
        let stores = entries.filter_map(|entry| self.stores.wanted_by(&entry.resource));
        world.wanted_stores.get_or_insert_with(|| stores.collect());
        self.publisher.metrics.agents.set(agents.into());
        self.publisher.metrics.bundle_bytes.set(self.encoded.len() as i64);
        Ok(())
    }

    /// Generates the token if a resource needs one, and returns whether it did.
    async fn write_token(&self) -> Result<bool> {
        let version = {
            let world = self.watched.world.lock();
            let has_claim = |(.., written): (_, _, &Written)| {
                written.spec.pointer("/rrd/volume/claim").is_some()
            };
            let is_running = world.wanted_stores.as_ref().is_some_and(|stores| !stores.is_empty());
            if self.stores.token(&world).is_some()
                || !(is_running || world.resources().any(has_claim))
            {
                return Ok(false);
            }
            world.secrets.get(&self.stores.secret).and_then(|secret| secret.version.clone())
        };
        let name = &self.stores.secret;
        let token = store::new_token()?;
        self.publisher.secret(name, version.as_deref(), TOKEN_KEY, token.as_bytes()).await?;
        Ok(true)
    }

    async fn write_bundle(&self) -> Result<()> {
        let version = {
            let world = self.watched.world.lock();
            if stored(&world, self.secret) == Some(&self.encoded) {
                return Ok(());
            }
            world.secrets.get(self.secret).and_then(|secret| secret.version.clone())
        };
        if let Some(secret) = self
            .publisher
            .secret(self.secret, version.as_deref(), BUNDLE_KEY, &self.encoded)
            .await?
        {
            info!(
                "wrote the bundle: {} resources",
                self.bundle.as_ref().map_or(0, |bundle| bundle.entries.len())
            );
            self.watched.world.lock().secrets.written(secret, SecretData::of);
        }
        Ok(())
    }

    /// The statuses that differ from those stored.
    fn statuses(&mut self, undelivered: Option<&str>) -> Vec<Update> {
        let world = self.watched.world.lock();
        let entries = self.bundle.as_ref().map_or(&[][..], |bundle| &bundle.entries);
        let (tallies, groups) = tally::count(&world, entries);
        let mut overridden = self.overrides.find(entries, &groups);
        let mut tallies: HashMap<_, _> = entries
            .iter()
            .zip(tallies)
            .map(|(entry, tally)| (&entry.uid, (Some(entry), tally)))
            .collect();

        let metrics = self.publisher.metrics;
        metrics.resource_ready.reset();
        metrics.resource_nodes.reset();
        let update = |(kind, name, written): (Kind, &str, &Written)| {
            let (entry, tally) = tallies.remove(&written.uid).unwrap_or_default();
            let old = world.statuses[kind as usize].get(name)?;
            let new = Findings {
                generation: written.generation,
                refusal: self.refusals.get(&written.uid),
                accepted: entry,
                store: entry.filter(|entry| entry.store.is_some()).map(|_| {
                    let name = self.stores.name(name);
                    StoreFindings { observed: world.observed.get(&name), name }
                }),
                tally,
                overridden: if kind == Kind::PluginConfig {
                    overridden.remove(name).unwrap_or_default()
                } else {
                    Vec::new()
                },
                undelivered,
            }
            .into_status(old);
            measure(metrics, kind, name, &new);
            (new != *old).then(|| Update {
                kind,
                name: name.into(),
                uid: written.uid.clone(),
                old: old.clone(),
                new,
            })
        };
        world.resources().filter_map(update).collect()
    }

    /// Tries them all, and returns the last error.
    async fn write_statuses(&mut self, updates: Vec<Update>) -> Result<()> {
        let publisher = &self.publisher;
        let write = |update| async move { (publisher.status(&update).await, update) };
        let mut answers = stream::iter(updates).map(write).buffer_unordered(CONCURRENT_WRITES);
        let mut outcome = Ok(());
        while let Some((answer, Update { kind, name, uid, .. })) = answers.next().await {
            match answer {
                Ok(Some(object)) => {
                    self.watched.world.lock().statuses[kind as usize].written(object, status_of)
                }
                Ok(None) => {}
                Err(error) => {
                    outcome =
                        Err(error.context(format!("cannot write the status of {kind}/{name}")))
                }
            }
            self.written_at.insert(uid, Instant::now());
        }
        outcome
    }
}

fn stored<'a>(world: &'a World, secret: &str) -> Option<&'a [u8]> {
    Some(&world.secrets.get(secret)?.data.get(BUNDLE_KEY)?.0)
}

fn measure(metrics: &Metrics, kind: Kind, name: &str, status: &Status) {
    let ready = status.condition(READY).is_some_and(|ready| ready.status == "True");
    metrics.resource_ready.with_label_values(&[kind.name(), name]).set(ready.into());
    let nodes = status.nodes;
    for (state, count) in
        [("matched", nodes.matched), ("applied", nodes.applied), ("failing", nodes.failing)]
    {
        metrics.resource_nodes.with_label_values(&[kind.name(), name, state]).set(count.into());
    }
}

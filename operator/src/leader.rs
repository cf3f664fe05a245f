//! Leader election by Lease. Time is measured on our own clock, so the pods' clocks need not agree.

use crate::MANAGER;
use crate::metrics::Metrics;
use anyhow::Result;
use k8s_openapi::api::coordination::v1::{Lease, LeaseSpec};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use kube::Api;
use kube::api::{ObjectMeta, Patch, PatchParams};
use pollard_crds::cluster::explain;
use std::sync::Arc;
use std::time::Duration;
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tracing::{info, warn};

/// One candidate's view of the Lease.
pub struct Election {
    api: Api<Lease>,
    name: String,
    identity: String,
    duration: Duration,
    metrics: Arc<Metrics>,
    /// The Lease as last seen, and when it was first seen like that.
    seen: (Lease, Instant),
}

impl Election {
    pub fn new(
        api: Api<Lease>,
        name: String,
        identity: String,
        duration: Duration,
        metrics: Arc<Metrics>,
    ) -> Self {
        Self { api, name, identity, duration, metrics, seen: (Lease::default(), Instant::now()) }
    }

    /// Returns once we hold the Lease, with the time at which we asked for it.
    pub async fn win(&mut self) -> Instant {
        loop {
            let asked = Instant::now();
            if let Ok(Some(true)) = timeout(self.term(), self.attempt()).await {
                info!("leading");
                return asked;
            }
            sleep(self.duration.mul_f64(0.1 + fastrand::f64() / 20.0).min(Duration::from_secs(5)))
                .await;
        }
    }

    /// Renews the Lease, and returns when we can no longer be sure that we hold it.
    pub async fn hold(&mut self, mut renewed: Instant) {
        let mut pause = self.duration / 4;
        loop {
            let deadline = renewed + self.term();
            let attempt = async {
                sleep(pause).await;
                (Instant::now(), self.attempt().await)
            };
            match timeout_at(deadline, attempt).await {
                Ok((asked, Some(true))) => (renewed, pause) = (asked, self.duration / 4),
                Ok((_, None)) => pause = self.duration / 15,
                Ok((_, Some(false))) | Err(_) => return warn!("no longer leading"),
            }
        }
    }

    /// Frees the Lease if we hold it, so that the next leader need not wait for it to run out.
    pub async fn resign(&mut self) {
        let resign = async {
            self.read().await?;
            if self.holder() == Some(&self.identity) {
                self.write(LeaseSpec { holder_identity: Some(String::new()), ..self.spec() })
                    .await?;
            }
            anyhow::Ok(())
        };
        if !matches!(timeout(Duration::from_secs(5), resign).await, Ok(Ok(()))) {
            warn!("could not free the Lease; it will run out");
        }
    }

    /// We stop leading well before another may begin.
    fn term(&self) -> Duration {
        self.duration * 3 / 4
    }

    /// Whether we hold the Lease now, or None if the API server did not say.
    async fn attempt(&mut self) -> Option<bool> {
        let outcome = self.take_or_renew().await;
        if self.metrics.set_health("lease", outcome.is_ok())
            && let Err(error) = &outcome
        {
            warn!("cannot use the Lease {}: {}", self.name, explain(error));
        }
        outcome.ok()
    }

    async fn take_or_renew(&mut self) -> Result<bool, kube::Error> {
        self.read().await?;
        let mut spec = self.spec();
        let now = MicroTime(jiff::Timestamp::now());
        if self.holder() != Some(&self.identity) {
            let theirs =
                Duration::from_secs(spec.lease_duration_seconds.unwrap_or(0).unsigned_abs().into());
            if self.holder().is_some() && self.seen.1.elapsed() < theirs {
                return Ok(false);
            }
            spec.holder_identity = Some(self.identity.clone());
            spec.acquire_time = Some(now.clone());
            spec.lease_transitions =
                Some(spec.lease_transitions.map_or(0, |count| count.saturating_add(1)));
        }
        spec.renew_time = Some(now);
        spec.lease_duration_seconds = self.duration.as_secs().try_into().ok();
        match self.write(spec).await {
            Err(kube::Error::Api(status)) if status.is_conflict() => Ok(false),
            other => other.map(|()| true),
        }
    }

    async fn read(&mut self) -> Result<(), kube::Error> {
        let lease = match self.api.get_opt(&self.name).await? {
            Some(lease) => lease,
            // Creating it takes no precondition, so it is created free and then contended for as usual.
            None => self.apply(Lease::default(), "pollard-operator-create").await?,
        };
        if lease.spec != self.seen.0.spec {
            self.seen.1 = Instant::now();
        }
        self.seen.0 = lease;
        Ok(())
    }

    /// Fails with a conflict if the Lease has changed since it was read.
    async fn write(&self, spec: LeaseSpec) -> Result<(), kube::Error> {
        let resource_version = self.seen.0.metadata.resource_version.clone();
        let lease = Lease {
            metadata: ObjectMeta { resource_version, ..ObjectMeta::default() },
            spec: Some(spec),
        };
        self.apply(lease, MANAGER).await.map(drop)
    }

    async fn apply(&self, mut lease: Lease, manager: &str) -> Result<Lease, kube::Error> {
        lease.metadata.name = Some(self.name.clone());
        self.api.patch(&self.name, &PatchParams::apply(manager).force(), &Patch::Apply(lease)).await
    }

    fn spec(&self) -> LeaseSpec {
        self.seen.0.spec.clone().unwrap_or_default()
    }

    fn holder(&self) -> Option<&String> {
        self.seen.0.spec.as_ref()?.holder_identity.as_ref().filter(|holder| !holder.is_empty())
    }
}

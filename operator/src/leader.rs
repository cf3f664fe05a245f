//! Leader election by Lease. Time is measured on our own clock, so the pods' clocks need not agree.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use k8s_openapi::api::coordination::v1::{Lease, LeaseSpec};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use kube::Api;
use kube::api::{ObjectMeta, Patch, PatchParams};
use pollard_crds::explain;
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tracing::{info, warn};

use crate::MANAGER;
use crate::metrics::Metrics;

/// One candidate's view of the Lease.
pub struct Election {
    api: Api<Lease>,
    name: String,
    identity: String,
    duration: Duration,
    metrics: Arc<Metrics>,
    /// As it was last read.
    lease: Lease,
    /// When we first saw its present spec.
    changed_at: Instant,
}

/// The outcome of one try to take or renew the Lease.
#[derive(PartialEq)]
enum Outcome {
    Ours,
    Theirs,
    /// The API server did not say.
    Unknown,
}

impl Election {
    pub fn new(
        api: Api<Lease>,
        name: String,
        identity: String,
        duration: Duration,
        metrics: Arc<Metrics>,
    ) -> Self {
        Self {
            api,
            name,
            identity,
            duration,
            metrics,
            lease: Lease::default(),
            changed_at: Instant::now(),
        }
    }

    /// Runs `work` whenever we lead, until `shutdown` comes. Then it frees the Lease.
    pub async fn run<W>(mut self, work: impl Fn() -> W, shutdown: impl Future)
    where
        W: Future<Output = ()>,
    {
        let terms = async {
            loop {
                let won = self.win().await;
                self.metrics.leader.set(1);
                // Dropping the work ends its watches and any write under way.
                tokio::select! {
                    () = self.hold(won) => {}
                    () = work() => {}
                }
                self.metrics.stand_by();
            }
        };
        tokio::select! {
            () = terms => {}
            _ = shutdown => {}
        }
        self.resign().await;
    }

    /// Returns once we hold the Lease, with the time at which we asked for it.
    async fn win(&mut self) -> Instant {
        loop {
            let asked = Instant::now();
            if timeout(self.term(), self.attempt()).await == Ok(Outcome::Ours) {
                info!("leading");
                return asked;
            }
            let pause = self.duration.mul_f64(0.1 + fastrand::f64() / 20.0);
            sleep(pause.min(Duration::from_secs(5))).await;
        }
    }

    /// Renews the Lease, and returns when we can no longer be sure that we hold it.
    async fn hold(&mut self, mut renewed: Instant) {
        let mut pause = self.duration / 4;
        loop {
            let deadline = renewed + self.term();
            let attempt = async {
                sleep(pause).await;
                (Instant::now(), self.attempt().await)
            };
            match timeout_at(deadline, attempt).await {
                Ok((asked, Outcome::Ours)) => {
                    renewed = asked;
                    pause = self.duration / 4;
                }
                Ok((_, Outcome::Unknown)) => pause = self.duration / 15,
                Ok((_, Outcome::Theirs)) | Err(_) => return warn!("no longer leading"),
            }
        }
    }

    /// Frees the Lease if we hold it, so that the next leader need not wait for it to run out.
    async fn resign(&mut self) {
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

    async fn attempt(&mut self) -> Outcome {
        let outcome = self.take_or_renew().await;
        if self.metrics.set_health("lease", outcome.is_ok())
            && let Err(error) = &outcome
        {
            warn!("cannot use the Lease {}: {}", self.name, explain(error));
        }
        outcome.unwrap_or(Outcome::Unknown)
    }

    async fn take_or_renew(&mut self) -> Result<Outcome, kube::Error> {
        self.read().await?;
        let mut spec = self.spec();
        let now = MicroTime(jiff::Timestamp::now());
        if self.holder() != Some(&self.identity) {
            let theirs =
                Duration::from_secs(spec.lease_duration_seconds.unwrap_or(0).unsigned_abs().into());
            if self.holder().is_some() && self.changed_at.elapsed() < theirs {
                return Ok(Outcome::Theirs);
            }
            spec.holder_identity = Some(self.identity.clone());
            spec.acquire_time = Some(now.clone());
            spec.lease_transitions =
                Some(spec.lease_transitions.map_or(0, |count| count.saturating_add(1)));
        }
        spec.renew_time = Some(now);
        spec.lease_duration_seconds = self.duration.as_secs().try_into().ok();
        match self.write(spec).await {
            Err(kube::Error::Api(status)) if status.is_conflict() => Ok(Outcome::Theirs),
            other => other.map(|()| Outcome::Ours),
        }
    }

    async fn read(&mut self) -> Result<(), kube::Error> {
        let lease = match self.api.get_opt(&self.name).await? {
            Some(lease) => lease,
            // Creating it takes no precondition, so it is created free and then contended for as usual.
            None => self.apply(Lease::default(), "pollard-operator-create").await?,
        };
        if lease.spec != self.lease.spec {
            self.changed_at = Instant::now();
        }
        self.lease = lease;
        Ok(())
    }

    /// Fails with a conflict if the Lease has changed since it was read.
    async fn write(&self, spec: LeaseSpec) -> Result<(), kube::Error> {
        let resource_version = self.lease.metadata.resource_version.clone();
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
        self.lease.spec.clone().unwrap_or_default()
    }

    fn holder(&self) -> Option<&String> {
        self.lease.spec.as_ref()?.holder_identity.as_ref().filter(|holder| !holder.is_empty())
    }
}

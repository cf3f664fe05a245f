//! Candidates that compete for the Lease.

use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use kube::Api;
use serde_json::{Value, json};
use tokio::sync::{Semaphore, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use super::api_server::{ApiServer, Failure};
use super::{HOUR, until};
use crate::leader::Election;
use crate::metrics::Metrics;

const DURATION: Duration = Duration::from_secs(20);
/// The longest that a standby takes to notice a change of the Lease, with its requests.
const POLL: Duration = Duration::from_millis(3100);
const RENEWAL: Duration = Duration::from_millis(5100);

struct Cluster {
    server: ApiServer,
    /// Its one permit is held by the work of the leader.
    work: Arc<Semaphore>,
}

struct Candidate {
    metrics: Arc<Metrics>,
    shutdown: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

impl Cluster {
    fn new() -> Self {
        Self { server: ApiServer::default(), work: Arc::new(Semaphore::new(1)) }
    }

    fn start(&self, name: &'static str) -> Candidate {
        let metrics = Arc::new(Metrics::new().unwrap());
        let api = Api::default_namespaced(self.server.client(name));
        let election = Election::new(api, "lease".into(), name.into(), DURATION, metrics.clone());
        let permits = self.work.clone();
        let work = move || {
            let permit = permits.clone().try_acquire_owned().expect("two leaders work at once");
            async move {
                let _held = permit;
                std::future::pending().await
            }
        };
        let (shutdown, signal) = oneshot::channel();
        Candidate { metrics, shutdown, task: tokio::spawn(election.run(work, signal)) }
    }

    async fn start_leader(&self, name: &'static str) -> Candidate {
        let candidate = self.start(name);
        until("it leads", || candidate.leads()).await;
        candidate
    }

    fn is_at_work(&self) -> bool {
        self.work.available_permits() == 0
    }

    fn lease(&self) -> Value {
        self.server.get("leases", "lease")["spec"].take()
    }

    /// Writes the Lease as a replica would whose clock shows this time.
    fn renew_as_other(&self, time: &str, seconds: u64) {
        let spec =
            json!({"holderIdentity": "other", "renewTime": time, "leaseDurationSeconds": seconds});
        self.server.put("leases", "lease", json!({"spec": spec}));
    }
}

impl Candidate {
    fn leads(&self) -> bool {
        assert!(!self.task.is_finished(), "the candidate has panicked");
        self.metrics.leader.get() == 1
    }

    async fn shut_down(self) {
        self.shutdown.send(()).unwrap();
        self.task.await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn the_first_candidate_creates_the_lease_and_leads_at_once() {
    let cluster = Cluster::new();
    let a = cluster.start("a");
    assert!(until("a leads", || a.leads()).await < Duration::from_secs(1));
    assert!(cluster.is_at_work());
    assert_eq!(cluster.lease()["holderIdentity"], "a");
    assert_eq!(cluster.lease()["leaseDurationSeconds"], 20);
    assert_eq!(cluster.lease()["leaseTransitions"], 0);
}

#[tokio::test(start_paused = true)]
async fn the_leader_renews_and_a_standby_only_reads() {
    let cluster = Cluster::new();
    let a = cluster.start_leader("a").await;
    let first = cluster.lease();
    let b = cluster.start("b");
    sleep(HOUR).await;
    assert!(a.leads() && !b.leads());
    assert_ne!(cluster.lease()["renewTime"], first["renewTime"]);
    assert_eq!(cluster.lease()["acquireTime"], first["acquireTime"]);
    let writes = cluster.server.calls(|call| call.is_write);
    assert!(writes.iter().all(|call| call.client == "a"));
    assert!((710..=725).contains(&writes.len()), "{} writes, not one each 5 s", writes.len());
}

#[tokio::test(start_paused = true)]
async fn of_two_candidates_that_race_one_wins_and_the_other_meets_a_conflict() {
    let cluster = Cluster::new();
    let a = cluster.start("a");
    let b = cluster.start("b");
    sleep(3 * DURATION).await;
    assert_eq!(cluster.server.conflicts(), 1);
    assert_ne!(a.leads(), b.leads());
    assert_eq!(cluster.lease()["holderIdentity"], if a.leads() { "a" } else { "b" });
    // Losing a race does not make a replica unready.
    assert!(a.metrics.failing().is_empty() && b.metrics.failing().is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_standby_takes_over_when_the_lease_of_a_dead_leader_has_run_out() {
    let cluster = Cluster::new();
    let a = cluster.start_leader("a").await;
    let b = cluster.start("b");
    sleep(DURATION).await;
    a.task.abort();
    until("b leads", || b.leads()).await;
    let last_renewal = cluster.server.calls(|call| call.client == "a").pop().unwrap();
    let waited = last_renewal.at.elapsed();
    assert!((DURATION..DURATION + 2 * POLL).contains(&waited), "{waited:?}");
    assert_eq!(cluster.lease()["holderIdentity"], "b");
    assert_eq!(cluster.lease()["leaseTransitions"], 1);
}

#[tokio::test(start_paused = true)]
async fn a_leader_that_is_cut_off_stops_working_well_before_another_begins() {
    for failure in [Failure::Silence, Failure::Refusal(StatusCode::SERVICE_UNAVAILABLE)] {
        let cluster = Cluster::new();
        let a = cluster.start_leader("a").await;
        let b = cluster.start("b");
        cluster.server.fail(failure, |call| call.client == "a");
        until("a stands by", || !a.leads()).await;
        assert!(!cluster.is_at_work());
        assert!(until("b leads", || b.leads()).await >= DURATION / 4);

        cluster.server.recover();
        sleep(3 * DURATION).await;
        assert!(b.leads() && !a.leads());
        b.shut_down().await;
        until("a leads again", || a.leads()).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_short_outage_makes_the_leader_unready_but_does_not_end_its_term() {
    let cluster = Cluster::new();
    let a = cluster.start_leader("a").await;
    cluster.server.fail(Failure::Refusal(StatusCode::INTERNAL_SERVER_ERROR), |_| true);
    sleep(DURATION * 3 / 5).await;
    assert_eq!(a.metrics.failing(), ["lease"]);
    cluster.server.recover();
    let start = Instant::now();
    while start.elapsed() < DURATION {
        assert!(a.leads());
        sleep(Duration::from_millis(1)).await;
    }
    assert!(a.metrics.failing().is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_leader_whose_lease_was_taken_stops_at_its_next_renewal() {
    let cluster = Cluster::new();
    let a = cluster.start_leader("a").await;
    cluster.renew_as_other("2000-01-01T00:00:00.000000Z", 20);
    assert!(until("a stands by", || !a.leads()).await < RENEWAL);
    assert!(!cluster.is_at_work());
    assert_eq!(cluster.lease()["holderIdentity"], "other");
}

#[tokio::test(start_paused = true)]
async fn a_leader_whose_clock_is_behind_keeps_the_lease_while_it_renews() {
    let cluster = Cluster::new();
    cluster.renew_as_other("2000-01-01T00:00:00.000000Z", 20);
    let a = cluster.start("a");
    for second in (5..60).step_by(5) {
        sleep(Duration::from_secs(5)).await;
        assert!(!a.leads());
        cluster.renew_as_other(&format!("2000-01-01T00:00:{second:02}.000000Z"), 20);
    }
    assert!(until("a leads", || a.leads()).await >= DURATION);
}

#[tokio::test(start_paused = true)]
async fn a_dead_leader_whose_clock_was_ahead_is_replaced_after_its_own_duration() {
    let cluster = Cluster::new();
    let theirs = 3 * DURATION;
    cluster.renew_as_other("2999-01-01T00:00:00.000000Z", theirs.as_secs());
    let a = cluster.start("a");
    let waited = until("a leads", || a.leads()).await;
    assert!((theirs..theirs + POLL).contains(&waited), "{waited:?}");
}

#[tokio::test(start_paused = true)]
async fn a_leader_frees_the_lease_at_shutdown_and_a_standby_leaves_it_alone() {
    let cluster = Cluster::new();
    let a = cluster.start_leader("a").await;
    let b = cluster.start("b");
    let c = cluster.start("c");
    sleep(DURATION).await;
    c.shut_down().await;
    assert_eq!(cluster.lease()["holderIdentity"], "a");
    a.shut_down().await;
    assert!(until("b leads", || b.leads()).await < POLL);
}

#[tokio::test(start_paused = true)]
async fn shutdown_does_not_wait_long_for_a_silent_api_server() {
    let cluster = Cluster::new();
    let a = cluster.start_leader("a").await;
    cluster.server.fail(Failure::Silence, |_| true);
    let start = Instant::now();
    a.shut_down().await;
    assert!(start.elapsed() < Duration::from_secs(6));
    assert!(!cluster.is_at_work());
}

#[tokio::test(start_paused = true)]
async fn the_leader_brings_back_a_deleted_lease() {
    let cluster = Cluster::new();
    let a = cluster.start_leader("a").await;
    cluster.server.delete("leases", "lease");
    let waited = until("the Lease is back", || cluster.lease()["holderIdentity"] == "a").await;
    assert!(waited < RENEWAL && a.leads());
}

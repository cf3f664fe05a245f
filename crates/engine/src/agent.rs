//! What all parts of a running agent share.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use parking_lot::Mutex;
use pollard_model::{Naming, Namings};
use tokio::sync::Notify;

use crate::budget::Budget;
use crate::collector::{Alarm, Collector};
use crate::delivery::{Queues, Room};
use crate::endpoint::{OwnPort, Snapshot};
use crate::handover::Handover;
use crate::pipeline::Pipeline;
use crate::pod_readers::PodReaders;
use crate::pods::Pods;
use crate::relay::Relay;
use crate::rounds::SharedFiles;
use crate::served::{JsonMetrics, Volumes};
use crate::settings::Settings;
use crate::status::{Health, Status};

/// How long inputs go on being read after someone has looked at the cache.
const ATTENTION: Duration = Duration::from_secs(15 * 60);
/// A rate needs two readings; the first two are this far apart.
const FIRST_RATES: Duration = Duration::from_millis(250);
const LOOK_FOR_ROOM: Duration = Duration::from_millis(5);

/// The state of a running agent. All of it outlives a reload.
pub struct Agent {
    pub settings: Settings,
    pub status: Status,
    /// The memory that queues and answers may take.
    pub budget: Arc<Budget>,
    /// Set for a single collection, which must leave a running agent's saved positions alone.
    pub runs_once: AtomicBool,
    pub(crate) handover: Arc<Handover>,
    /// Taken before `pipeline` where both are needed.
    pub(crate) collector: Mutex<Collector>,
    /// Held only for work in memory, never across I/O or an `await`.
    pub pipeline: Mutex<Pipeline>,
    /// Tells the collector that its schedule may have changed.
    pub(crate) reschedule: Notify,
    /// The pods of this node.
    pub pods: Arc<Pods>,
    pub pod_readers: Arc<PodReaders>,
    /// How the port of `--listen` is served.
    pub own_port: Arc<OwnPort>,
    /// Where the `network` input and outputs meet.
    pub relay: Arc<Relay>,
    /// The RRD volumes on the node, which the web UI reads.
    pub volumes: Volumes,
    /// The `cirgonus` outputs' metrics, which the control socket reads.
    pub json_metrics: JsonMetrics,
    /// Each output's queue, which its successor takes over.
    pub(crate) queues: Arc<Queues>,
    pub(crate) shared_files: SharedFiles,
    /// Only for `Agent::shared`.
    pub(crate) extensions: Mutex<http::Extensions>,
    /// Held by the one reader that fills the cache.
    filling: tokio::sync::Mutex<()>,
}

impl Agent {
    pub fn new(settings: Settings) -> Arc<Self> {
        let budget = Arc::<Budget>::default();
        Arc::new(Self {
            settings,
            status: Status::default(),
            queues: Arc::new(Queues::new(budget.clone())),
            budget,
            runs_once: false.into(),
            handover: Arc::default(),
            collector: Mutex::default(),
            pipeline: Mutex::default(),
            reschedule: Notify::new(),
            pods: Arc::default(),
            pod_readers: Arc::default(),
            own_port: Arc::default(),
            relay: Arc::default(),
            volumes: Volumes::default(),
            json_metrics: JsonMetrics::default(),
            shared_files: SharedFiles::default(),
            extensions: Mutex::default(),
            filling: Default::default(),
        })
    }

    /// Keeps the cache filled in these namings even if no output asks for them: for `duration`,
    /// or for good.
    pub fn keep_collecting(&self, namings: Namings, duration: Option<Duration>) {
        self.pipeline.lock().demand.hold(namings, duration);
        self.reschedule.notify_one();
    }

    /// For a reader of the cache: returns once it holds every input's values and rates in
    /// collectd's naming, and keeps it so for a while.
    pub async fn fill_cache(&self) {
        let _turn = self.filling.lock().await;
        let was_idle = !self.pipeline.lock().wanted().contains(Naming::Collectd);
        self.keep_collecting(Namings::COLLECTD, Some(ATTENTION));
        if was_idle {
            self.read_all();
            tokio::time::sleep(FIRST_RATES).await;
            self.read_all();
        }
    }

    /// The metrics of one naming, read afresh unless that was done a moment ago.
    pub fn scrape(&self, naming: Naming) -> Arc<Snapshot> {
        let node = &self.settings.node_name;
        let Self { pipeline, status, budget, reschedule, .. } = self;
        self.collector.lock().scrape(naming, node, pipeline, status, budget, reschedule)
    }

    /// The last scrape in this naming, if there has been one since the last reload.
    pub fn last_scrape(&self, naming: Naming) -> Option<Arc<Snapshot>> {
        self.collector.lock().last_scrape(naming)
    }

    /// Reads every inline input now, whether or not it is due.
    pub fn read_all(&self) {
        self.collector.lock().cycle(&self.pipeline, true);
    }

    /// Reads the inline inputs on their intervals, for ever.
    pub async fn collect(self: Arc<Self>) {
        let alarm = Alarm::new();
        loop {
            let next = self.collector.lock().cycle(&self.pipeline, false);
            match next {
                Some(due) => tokio::select! {
                    () = alarm.at(due) => {}
                    () = self.reschedule.notified() => {}
                },
                None => self.reschedule.notified().await,
            }
        }
    }

    /// Returns once the outputs have caught up, for an input that can make its sender wait. An
    /// output that is stuck is not waited for, so it slows no other.
    pub async fn wait_for_room(&self) {
        while self.queues.count_with(Room::Soon) > 0 {
            tokio::time::sleep(LOOK_FOR_ROOM).await;
        }
    }

    /// The same, for a sender that keeps what we do not take. It also waits while every output is
    /// stuck with a full queue, since a further value could only push out another.
    pub async fn wait_for_any_room(&self) {
        loop {
            self.wait_for_room().await;
            if !self.queues.have_no_room() {
                return;
            }
            tokio::time::sleep(20 * LOOK_FOR_ROOM).await;
        }
    }

    /// Has the outputs that wait after a failure try again.
    pub fn retry_outputs(&self) {
        self.queues.retry_now();
    }

    /// Removes the spools that have had no output for a day. It never returns.
    pub async fn remove_unused_spools(self: Arc<Self>) {
        self.queues.remove_unused_spools(&self.settings.state_dir).await
    }

    /// Stops reading the inline input that has this health, if there is one.
    pub fn remove_inline(&self, health: &Arc<Health>) {
        let mut collector = self.collector.lock();
        for mut inline in
            collector.inputs.extract_if(.., |inline| Arc::ptr_eq(&inline.pace.health, health))
        {
            if let Some(target) = inline.out.target().filter(|_| health.is_removed()) {
                self.pipeline.lock().end_input(&target, &inline.out.end_all());
            }
        }
    }

    /// Ends a reload: the next scrape reads afresh, and the schedule is worked out again. `upkeep`
    /// is how often values expire from the cache, if inputs with tasks of their own fill it.
    pub fn inputs_changed(&self, upkeep: Option<Duration>) {
        let mut collector = self.collector.lock();
        collector.upkeep = upkeep;
        collector.forget_scrapes();
        self.reschedule.notify_one();
    }
}

//! What all parts of a running agent share.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use pollard_crds::NodeLabels;
use pollard_crds::fields::ByteSize;
use pollard_host::Host;
use pollard_model::{Naming, Namings, Text, Types};
use tokio::sync::Notify;

use crate::collector::Collector;
use crate::page::Snapshot;
use crate::permissions::Permissions;
use crate::pipeline::Pipeline;
use crate::status::{Health, Status};

/// How long inputs go on being read after someone has looked at the cache.
const ATTENTION: Duration = Duration::from_secs(15 * 60);
/// A rate needs two readings; the first two are this far apart.
const FIRST_RATES: Duration = Duration::from_millis(250);

/// What the command line fixes for the life of the process.
#[derive(Clone, Debug)]
pub struct Settings {
    pub host: Host,
    pub node_name: String,
    /// What selectors see outside a cluster.
    pub node_labels: NodeLabels,
    /// May not exist yet: whoever writes there creates it.
    pub state_dir: PathBuf,
    /// The spool of an output that does not size its own; zero for none.
    pub spool_size: ByteSize,
    pub permissions: Permissions,
}

pub struct Agent {
    pub settings: Settings,
    pub status: Status,
    /// Taken before `pipeline` where both are needed.
    pub(crate) collector: Mutex<Collector>,
    /// Held only for work in memory, never across I/O or an `await`.
    pub pipeline: Mutex<Pipeline>,
    /// Tells the collector that its schedule may have changed.
    pub(crate) reschedule: Notify,
    shared: Mutex<http::Extensions>,
    filling: tokio::sync::Mutex<()>,
}

impl Agent {
    pub fn new(settings: Settings) -> Arc<Self> {
        Arc::new(Self {
            settings,
            status: Status::default(),
            collector: Mutex::default(),
            pipeline: Mutex::default(),
            reschedule: Notify::new(),
            shared: Mutex::default(),
            filling: Default::default(),
        })
    }

    /// The process's one `T`, for parts that must meet without knowing each other or that outlive
    /// a reload: the pod watch and the cgroups input, or an output and its successor.
    pub fn shared<T: Default + Send + Sync + 'static>(&self) -> Arc<T> {
        self.shared.lock().get_or_insert_default::<Arc<T>>().clone()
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
            self.collector.lock().cycle(self, true);
            tokio::time::sleep(FIRST_RATES).await;
            self.collector.lock().cycle(self, true);
        }
    }

    /// The page of one naming, read afresh unless that was done a moment ago.
    pub fn scrape(&self, naming: Naming) -> Arc<Snapshot> {
        self.collector.lock().scrape(self, naming)
    }
}

/// What an input or output gets when it starts.
#[derive(Clone)]
pub struct Context {
    pub agent: Arc<Agent>,
    /// The host of identifiers: `spec.hostname`, or else the node's name.
    pub hostname: Text,
    pub types: Arc<Types>,
    /// An input's own interval; for an output, `spec.interval`.
    pub interval: Duration,
    pub max_read_interval: Duration,
    /// Its name is the plugin's, or the OutputConfig's.
    pub health: Arc<Health>,
}

impl Context {
    pub fn host(&self) -> &Host {
        &self.agent.settings.host
    }

    pub fn permissions(&self) -> &Permissions {
        &self.agent.settings.permissions
    }
}

#[cfg(test)]
impl Context {
    /// An agent called `node` whose host root is `root`, with nothing running in it.
    pub fn for_test(root: &std::path::Path, name: &str) -> Self {
        let host = Host::new(root);
        let agent = Agent::new(Settings {
            permissions: Permissions::unrestricted(host.clone()),
            host,
            node_name: "node".into(),
            node_labels: NodeLabels::new(),
            state_dir: root.join("state"),
            spool_size: ByteSize(0),
        });
        let health = agent.status.health(crate::status::Role::Input, name, "test");
        let interval = Duration::from_secs(10);
        Self {
            agent,
            hostname: "node".into(),
            types: Arc::default(),
            interval,
            max_read_interval: interval * 100,
            health,
        }
    }
}

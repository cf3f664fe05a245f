//! An input's or output's view of the agent.

use std::any::Any;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use pollard_config::NodeLabels;
use pollard_config::fields::ByteSize;
use pollard_host::Host;
use pollard_model::{Text, Types};
use pollard_net::NamedClient;

use crate::agent::Agent;
use crate::collector::Pace;
use crate::emit::{Declared, Emitter, Target};
use crate::permissions::Permissions;
use crate::rounds::SharedFile;
use crate::settings::Settings;
use crate::status::{Health, Role};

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
    /// For an input that runs for a pod, or once in the cluster. Its series end when it is removed.
    pub target: Option<Arc<Target>>,
}

impl Context {
    pub fn host(&self) -> &Host {
        &self.agent.settings.host
    }

    /// Tells this agent's connections from others' at a broker. An input that stands alone keeps it
    /// when it moves to another node, and with it its session.
    pub fn client_host(&self) -> &str {
        if self.target.is_some() { &self.hostname } else { &self.agent.settings.node_name }
    }

    pub fn permissions(&self) -> &Permissions {
        &self.agent.settings.permissions
    }

    /// Where the input puts these metrics.
    pub fn emitter(&self, metrics: &[&Declared]) -> Emitter {
        let input = self.health.plugin();
        let mut out =
            Emitter::with(input, self.hostname.clone(), self.types.clone(), self.interval, metrics);
        out.set_target(self.target.clone());
        out
    }

    /// A file of the host that other inline inputs read too, such as `proc/stat`.
    pub fn shared_file(&self, path: &str) -> SharedFile {
        self.agent.shared_files.get(self.host(), path)
    }

    /// Leaves state for the input or output that replaces this one. `subject` tells its parts apart.
    pub fn hand_over(&self, subject: &str, state: impl Any + Send) {
        self.agent.handover.leave(&self.health, subject, Box::new(state));
    }

    /// What a predecessor has left with [`Self::hand_over`].
    pub fn inherit<T: Any>(&self, subject: &str) -> Option<T> {
        self.agent.handover.take(&self.health, subject)?.downcast().ok().map(|state| *state)
    }

    pub(crate) fn pace(&self) -> Pace {
        Pace::new(self.health.clone(), self.interval, self.max_read_interval)
    }

    /// For tests: an agent called `node` whose host root is `root`, with nothing running in it.
    pub fn for_test(root: &Path, name: &str) -> Self {
        let host = Host::new(root);
        let agent = Agent::new(Settings {
            permissions: Permissions::unrestricted(host.clone()),
            host,
            node_name: "node".into(),
            node_labels: NodeLabels::new(),
            state_dir: root.join("state"),
            spool_size: ByteSize(0),
        });
        let health = agent.status.health(Role::Input, name, "test");
        let interval = Duration::from_secs(10);
        Self {
            agent,
            hostname: "node".into(),
            types: Arc::default(),
            interval,
            max_read_interval: interval * 100,
            health,
            target: None,
        }
    }
}

impl NamedClient for Context {
    fn client_name(&self) -> String {
        format!("pollard-{}-{}", self.client_host(), self.health.name)
    }
}

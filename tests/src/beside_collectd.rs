//! The agent and collectd side by side, for tests that compare them.

use std::path::PathBuf;

use crate::socket::SOCKET_FILE;
use crate::{Agent, Collectd, ControlSocket, tell};

/// Both are the host `node`, and have a control socket. In every array of two, ours comes first.
pub struct BesideCollectd {
    pub agent: Agent,
    pub collectd: Collectd,
}

impl BesideCollectd {
    /// The agent gets `resources`, which set its interval, and collectd gets the other two.
    #[track_caller]
    pub fn start(resources: &str, collectd_seconds: f64, collectd_config: &str) -> Self {
        Self {
            agent: Agent::with_socket(resources),
            collectd: Collectd::with_socket(collectd_seconds, collectd_config),
        }
    }

    pub fn socket_paths(&self) -> [PathBuf; 2] {
        [self.agent.path(SOCKET_FILE), self.collectd.directory.path().join(SOCKET_FILE)]
    }

    #[track_caller]
    pub fn connect(&self) -> [ControlSocket; 2] {
        [self.agent.connect(), self.collectd.connect()]
    }

    /// Sends both the same commands, one on each line. All must succeed.
    #[track_caller]
    pub fn tell(&self, commands: &str) {
        tell(&self.agent, commands);
        self.collectd.tell(commands);
    }

    /// SIGTERM, after which both have written all that they held.
    #[track_caller]
    pub fn terminate(&mut self) {
        assert!(self.agent.process.terminate().success());
        assert!(self.collectd.process.terminate().success());
    }
}

//! The control socket.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::fields::Period;
use crate::plugins::PluginOptions;

/// collectd's plain-text commands on a Unix socket, for pollardctl, collectdctl and collectd-nagios.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Unixsock {
    /// The socket to create, beside that of `--socket`. With neither, /var/run/collectd-unixsock.
    pub socket_file: Option<PathBuf>,
    /// The socket's group, by name or number. By default `collectd`, if the agent may use that.
    pub socket_group: Option<String>,
    /// The socket's permissions, in octal.
    #[schemars(pattern("^0?[0-7]{3}$"))]
    pub socket_perms: String,
    /// Replaces a socket on which another program still listens. A dead one is always replaced.
    pub delete_socket: bool,
    /// The most series that PUTVAL may have made at a time.
    #[schemars(range(min = 1, max = 10_000_000))]
    pub max_series: u32,
    /// The most clients at a time, on each socket.
    #[schemars(range(min = 1, max = 10_000))]
    pub max_connections: u32,
    /// A client that is silent, or does not read, for this long is disconnected.
    pub idle_timeout: Period,
    /// The agent's `--socket`, which no resource can set.
    #[schemars(skip)]
    pub flag: Option<PathBuf>,
}

impl Unixsock {
    pub const DEFAULT_FILE: &str = "/var/run/collectd-unixsock";
}

impl Default for Unixsock {
    fn default() -> Self {
        Self {
            socket_file: None,
            socket_group: None,
            socket_perms: "0770".into(),
            delete_socket: false,
            max_series: 100_000,
            max_connections: 128,
            idle_timeout: Period::secs(3600),
            flag: None,
        }
    }
}

impl PluginOptions for Unixsock {
    const NAME: &str = "unixsock";

    fn check(&self, problems: &mut Problems) {
        if self.socket_file.as_ref().is_some_and(|file| !file.is_absolute()) {
            problems.add_at("socketFile", "write the whole path, from /");
        }
        if self.idle_timeout < Period::millis(100) {
            problems.add_at("idleTimeout", "must be at least 100ms");
        }
    }
}

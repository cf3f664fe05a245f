//! The listener for collectd's network protocol.

use pollard_model::wire::network::PORT;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::fields::Secret;
use crate::outputs::checks;
use crate::outputs::sockets::SecurityLevel;
use crate::plugins::PluginOptions;

/// Receives values and notifications in collectd's binary protocol.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Network {
    /// Where to listen.
    #[schemars(length(min = 1, max = 32))]
    pub listeners: Vec<Listener>,
    /// The most series that it creates. Values of further ones are counted and skipped.
    #[schemars(range(min = 1))]
    pub max_series: u32,
    /// Reports the traffic of this plugin and of the network outputs.
    pub report_stats: bool,
}

impl Default for Network {
    fn default() -> Self {
        Self { listeners: vec![Listener::default()], max_series: 100_000, report_stats: false }
    }
}

impl PluginOptions for Network {
    const NAME: &'static str = "network";

    fn check(&self, problems: &mut Problems) {
        problems.each("listeners", &self.listeners, |listener, problems| {
            checks::host("host", &listener.host, problems);
            if listener.security_level != SecurityLevel::None && listener.auth_file.is_none() {
                problems.add_at("authFile", "is required to check signatures or to decrypt");
            }
        });
    }
}

/// One UDP address to listen on.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Listener {
    /// An address of this node, `0.0.0.0` or `::` for all, or a multicast group to join.
    pub host: String,
    /// The UDP port.
    #[schemars(range(min = 1))]
    pub port: u16,
    /// With `sign`, only signed and encrypted datagrams are accepted; with `encrypt`, only
    /// encrypted ones.
    pub security_level: SecurityLevel,
    /// A line `user: password` for each sender.
    pub auth_file: Option<Secret>,
    /// Accepts only what arrives on this interface.
    #[schemars(length(min = 1, max = 15))]
    pub interface: Option<String>,
}

impl Default for Listener {
    fn default() -> Self {
        Self {
            host: "127.0.0.1".into(),
            port: PORT,
            security_level: SecurityLevel::None,
            auth_file: None,
            interface: None,
        }
    }
}

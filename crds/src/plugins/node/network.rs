//! Options of the inputs for the network stack.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::check_distinct;
use crate::Problems;
use crate::fields::Match;

/// Connections that the firewall tracks, and their limit.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Conntrack {
    /// Reads /proc/sys/net/ipv4/netfilter, which only old kernels have.
    pub old_files: bool,
}

/// The counters of network drivers that `ethtool -S` shows. In a cluster it needs hostNetwork.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct EthStat {
    /// The interfaces to ask, by name or /regex/.
    pub interfaces: Vec<Match>,
    /// Types for counters. One that has none is a `derive`, under the driver's name for it.
    pub maps: Vec<EthStatMap>,
    /// Reports only the counters in `maps`.
    pub mapped_only: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct EthStatMap {
    /// The driver's name for the counter.
    pub name: String,
    /// A type with one data source, such as `if_rx_errors`.
    #[serde(rename = "type")]
    pub type_name: String,
    /// The type instance.
    #[serde(default)]
    pub type_instance: String,
}

impl EthStat {
    pub(super) fn check_maps(&self, problems: &mut Problems) {
        let message = "an earlier entry maps the same name";
        check_distinct(problems, ("maps", &self.maps), |map| map.name.clone(), message);
    }
}

/// State, speed, MTU and addresses of the network interfaces.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct NetClass {
    /// The interfaces to report, by name or /regex/. Without it, all.
    pub interfaces: Vec<Match>,
    /// Reports all but the selected interfaces.
    pub ignore_selected: bool,
}

/// Counters of IP, ICMP, TCP and UDP.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Protocols {
    /// The counters to report, such as `Tcp:RetransSegs`, or a /regex/. Without it, all, though
    /// /metrics then has only those that node_exporter has.
    pub values: Vec<Match>,
    /// Reports all but the selected counters.
    pub ignore_selected: bool,
}

/// Sockets in use and their memory, by protocol.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct SockStat {
    /// The lines of /proc/net/sockstat and sockstat6 to report, by name or /regex/. Without it,
    /// all, though shh's naming then has only TCP, UDP, TCP6 and UDP6.
    pub protocols: Vec<Match>,
}

/// TCP connections by state, for chosen ports or for all.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct TcpConns {
    /// Every local port that something listens on. By default, only if nothing else is chosen.
    pub listening_ports: Option<bool>,
    /// Connections to these ports of this machine.
    #[schemars(inner(range(min = 1)))]
    pub local_ports: Vec<u16>,
    /// Connections to these ports of other machines.
    #[schemars(inner(range(min = 1)))]
    pub remote_ports: Vec<u16>,
    /// The sum over all ports. `node_tcp_connection_states` is there without this.
    pub all_ports_summary: bool,
}

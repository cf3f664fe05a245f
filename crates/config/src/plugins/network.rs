//! Options of the inputs for interfaces, protocols and sockets.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Plugin, PluginOptions, checks};
use crate::Problems;
use crate::fields::Match;

pub(super) const PLUGINS: &[Plugin] = &[
    Plugin::of::<Arp>(),
    Plugin::of::<Bonding>(),
    Plugin::of::<Conntrack>(),
    Plugin::of::<EthStat>(),
    Plugin::of::<InfiniBand>(),
    Plugin::of::<Interface>(),
    Plugin::of::<Ipvs>(),
    Plugin::of::<NetClass>(),
    Plugin::of::<Protocols>(),
    Plugin::of::<Qdisc>(),
    Plugin::of::<SockStat>(),
    Plugin::of::<SoftNet>(),
    Plugin::of::<TcpConns>(),
    Plugin::of::<UdpQueues>(),
    Plugin::of::<Xfrm>(),
];

/// Entries of the ARP table, by interface.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Arp {}

impl PluginOptions for Arp {
    const NAME: &'static str = "arp";
    const DEFAULT: bool = true;
}

/// Members of each bonded interface, and how many of them are up.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Bonding {}

impl PluginOptions for Bonding {
    const NAME: &'static str = "bonding";
    const DEFAULT: bool = true;
}

/// Connections that the firewall tracks, and their limit.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Conntrack {
    /// Reads /proc/sys/net/ipv4/netfilter, which only old kernels have.
    pub old_files: bool,
}

impl PluginOptions for Conntrack {
    const NAME: &'static str = "conntrack";
    const DEFAULT: bool = true;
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

impl PluginOptions for EthStat {
    const NAME: &'static str = "ethstat";

    fn check(&self, problems: &mut Problems) {
        let message = "an earlier entry maps the same name";
        checks::distinct_entries("maps", self.maps.iter().map(|map| &map.name), message, problems);
    }
}

/// The type to report one of a driver's counters as.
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

/// State, traffic and errors of InfiniBand and RoCE ports.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct InfiniBand {}

impl PluginOptions for InfiniBand {
    const NAME: &'static str = "infiniband";
    const DEFAULT: bool = true;
}

/// Traffic and errors of the host's network interfaces.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Interface {
    /// The interfaces to report, by name or /regex/. Without it, all.
    pub interfaces: Vec<Match>,
    /// Reports all but the selected interfaces.
    pub ignore_selected: bool,
    /// false leaves out interfaces that have never had a packet.
    pub report_inactive: bool,
}

impl Default for Interface {
    fn default() -> Self {
        Self { interfaces: Vec::new(), ignore_selected: false, report_inactive: true }
    }
}

impl PluginOptions for Interface {
    const NAME: &'static str = "interface";
    const DEFAULT: bool = true;
}

/// IP Virtual Server, which kube-proxy can use. collectd's series need CAP_NET_ADMIN.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Ipvs {}

impl PluginOptions for Ipvs {
    const NAME: &'static str = "ipvs";
    const DEFAULT: bool = true;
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

impl PluginOptions for NetClass {
    const NAME: &'static str = "netclass";
    const DEFAULT: bool = true;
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

impl PluginOptions for Protocols {
    const NAME: &'static str = "protocols";
    const DEFAULT: bool = true;
}

/// Sockets in use and their memory, by protocol.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct SockStat {
    /// The lines of /proc/net/sockstat and sockstat6 to report, by name or /regex/. Without it,
    /// all, though shh's naming then has only TCP, UDP, TCP6 and UDP6.
    pub protocols: Vec<Match>,
}

impl PluginOptions for SockStat {
    const NAME: &'static str = "sockstat";
    const DEFAULT: bool = true;
}

/// Packets that each processor has handled or dropped.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct SoftNet {}

impl PluginOptions for SoftNet {
    const NAME: &'static str = "softnet";
    const DEFAULT: bool = true;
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

impl PluginOptions for TcpConns {
    const NAME: &'static str = "tcpconns";
}

/// Bytes that wait in UDP sockets.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct UdpQueues {}

impl PluginOptions for UdpQueues {
    const NAME: &'static str = "udp_queues";
    const DEFAULT: bool = true;
}

/// Packets that IPsec has dropped, by cause.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Xfrm {}

impl PluginOptions for Xfrm {
    const NAME: &'static str = "xfrm";
}

/// The queueing discipline of each interface. In a cluster it needs hostNetwork.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Qdisc {
    /// The interfaces to report, by name or /regex/. Without it, all.
    pub interfaces: Vec<Match>,
    /// Reports all but the selected interfaces.
    pub ignore_selected: bool,
}

impl PluginOptions for Qdisc {
    const NAME: &'static str = "qdisc";
}

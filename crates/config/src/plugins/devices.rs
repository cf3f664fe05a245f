//! Options of the inputs that ask other machines and devices.

use std::net::IpAddr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Address, Entries, Plugin, PluginOptions, Servers, checks};
use crate::Problems;
use crate::fields::Period;

pub(super) const PLUGINS: &[Plugin] = &[Plugin::of::<Ping>()];

/// Round-trip time and loss to other hosts, by ICMP echo. The agent's group must be in the
/// node's net.ipv4.ping_group_range, or it needs CAP_NET_RAW.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Ping {
    /// Their names or addresses.
    #[schemars(length(max = 256))]
    pub hosts: Vec<String>,
    /// The time between two packets to a host; 100ms or more.
    pub ping_interval: Period,
    /// A packet is lost after this long.
    pub timeout: Period,
    /// The packets' time to live.
    #[schemars(range(min = 1))]
    pub ttl: u8,
    /// The bytes of data in each packet.
    #[schemars(range(max = 65_507))]
    pub size: u16,
    /// The address to send from.
    pub source_address: Option<IpAddr>,
    /// Which of a name's addresses are used.
    pub address_family: AddressFamily,
    /// The interface to send through.
    pub device: Option<String>,
    /// Looks a name up again after this many lost packets in a row.
    #[schemars(range(min = 1))]
    pub max_missed: Option<u32>,
}

impl Default for Ping {
    fn default() -> Self {
        Self {
            hosts: Vec::new(),
            ping_interval: Period::secs(1),
            timeout: Period::millis(900),
            ttl: 255,
            size: 56,
            source_address: None,
            address_family: AddressFamily::Any,
            device: None,
            max_missed: None,
        }
    }
}

impl PluginOptions for Ping {
    const NAME: &'static str = "ping";
    const SERVERS: Option<Servers> = Some(Servers {
        entries: Entries::One,
        address: Address::Hosts("hosts"),
        suits_every_node: |_| true,
    });

    fn check(&self, problems: &mut Problems) {
        if self.hosts.is_empty() {
            problems.add("the field \"hosts\" is required");
        }
        checks::distinct("hosts", self.hosts.iter().map(String::as_str), problems);
        checks::period("timeout", self.timeout, problems);
        if self.ping_interval < Period::millis(100) {
            problems.add_at("pingInterval", "must be at least 100ms");
        }
    }
}

/// A version of IP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum AddressFamily {
    Any,
    Ipv4,
    Ipv6,
}

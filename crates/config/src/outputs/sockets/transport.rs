//! What the outputs that write to a TCP or UDP socket have in common.

use std::net::IpAddr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::fields::{Period, TlsClient};
use crate::outputs::checks;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Protocol {
    Tcp,
    Udp,
}

impl Protocol {
    /// Refuses the options of the other protocol.
    pub(super) fn check(self, tcp: &TcpOptions, udp: &UdpOptions, problems: &mut Problems) {
        let (set, unset, other) = match self {
            Self::Tcp => (serde_json::json!(udp), serde_json::json!(UdpOptions::default()), "udp"),
            Self::Udp => (serde_json::json!(tcp), serde_json::json!(TcpOptions::default()), "tcp"),
        };
        for (field, value) in set.as_object().into_iter().flatten() {
            if *value != unset[field] {
                problems.add_at(field.as_str(), format!("is only for the protocol {other}"));
            }
        }
        tcp.check(problems);
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct TcpOptions {
    pub tls: Option<TlsClient>,
    /// How long the server may take to accept a connection or to read.
    pub timeout: Period,
    /// Connects anew after this long, for a load balancer's sake; 0 for never.
    pub reconnect_interval: Period,
}

impl Default for TcpOptions {
    fn default() -> Self {
        Self { tls: None, timeout: Period::secs(15), reconnect_interval: Period::default() }
    }
}

impl TcpOptions {
    pub(super) fn check(&self, problems: &mut Problems) {
        checks::timeout(self.timeout, problems);
        TlsClient::check(&self.tls, problems);
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct UdpOptions {
    /// The most bytes in a datagram. The receiver must take that many.
    #[schemars(range(min = 1024, max = 65535))]
    pub max_packet_size: u16,
    /// The most hops. The kernel's default is 1 for multicast.
    #[schemars(range(min = 1))]
    pub time_to_live: Option<u8>,
    /// The interface to send from.
    #[schemars(length(min = 1, max = 15))]
    pub interface: Option<String>,
    /// The address to send from.
    pub bind_address: Option<IpAddr>,
    /// How often the host's name is looked up again; with 0, only after an error.
    pub resolve_interval: Period,
}

impl Default for UdpOptions {
    fn default() -> Self {
        Self {
            max_packet_size: 1452,
            time_to_live: None,
            interface: None,
            bind_address: None,
            resolve_interval: Period::secs(60),
        }
    }
}

//! What the outputs that write to a TCP or UDP socket have in common.

use std::net::IpAddr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::fields::{Period, TlsClient};
use crate::outputs::checks;

/// The transport protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Protocol {
    Tcp,
    Udp,
}

impl Protocol {
    /// Refuses the options of the other protocol.
    pub(super) fn check(self, tcp: &TcpOptions, udp: &UdpOptions, problems: &mut Problems) {
        match self {
            Self::Tcp => checks::refuse_changed(udp, "is only for the protocol udp", problems),
            Self::Udp => checks::refuse_changed(tcp, "is only for the protocol tcp", problems),
        }
        tcp.check(problems);
    }
}

/// The options that apply to TCP.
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

/// The options that apply to UDP.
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

//! Options of the listener for shh's lines.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::fields::Period;
use crate::plugins::{MAX_SERIES, PluginOptions, checks};

/// Takes shh's lines, `<time> <name> <value> [<kind> [<unit>]]`, on a socket.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Listen {
    /// The kind of socket.
    pub network: ListenNetwork,
    /// A path, which must be allowed, or `address:port`. `:port` is loopback.
    #[schemars(length(min = 1))]
    pub address: String,
    /// The mode of a Unix socket, in octal.
    #[schemars(regex(pattern = "^0?[0-7]{3}$"))]
    pub socket_perms: String,
    /// The group of a Unix socket, as a name or a number.
    pub socket_group: Option<String>,
    /// A connection is closed after this long without a line. Without it, the interval.
    pub timeout: Option<Period>,
    /// Also the numbers of connections, values and bad lines.
    pub meta: bool,
    /// The most series at a time. Lines for further ones are skipped and counted.
    #[schemars(range(min = 1, max = 1_000_000))]
    pub max_series: u32,
}

impl Default for Listen {
    fn default() -> Self {
        Self {
            network: ListenNetwork::Unix,
            address: "#shh".into(),
            socket_perms: "0770".into(),
            socket_group: None,
            timeout: None,
            meta: true,
            max_series: MAX_SERIES,
        }
    }
}

impl Listen {
    /// `None` for a Unix socket, and for an address that does not fit the network.
    pub fn tcp_address(&self) -> Option<SocketAddr> {
        let (host, port) = self.address.rsplit_once(':')?;
        let address: IpAddr = match (host, self.network) {
            (_, ListenNetwork::Unix | ListenNetwork::UnixPacket) => return None,
            ("" | "localhost", ListenNetwork::Tcp6) => Ipv6Addr::LOCALHOST.into(),
            ("" | "localhost", _) => Ipv4Addr::LOCALHOST.into(),
            _ => host.trim_matches(['[', ']']).parse().ok()?,
        };
        let other = if address.is_ipv4() { ListenNetwork::Tcp6 } else { ListenNetwork::Tcp4 };
        (self.network != other).then_some(SocketAddr::new(address, port.parse().ok()?))
    }
}

impl PluginOptions for Listen {
    const NAME: &'static str = "listen";

    fn check(&self, problems: &mut Problems) {
        checks::period("timeout", self.timeout, problems);
        let is_unix = matches!(self.network, ListenNetwork::Unix | ListenNetwork::UnixPacket);
        if !is_unix && self.tcp_address().is_none() {
            problems.add_at("address", "write an address of this network, like 127.0.0.1:8000");
        }
    }
}

/// A kind of socket.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ListenNetwork {
    Unix,
    UnixPacket,
    Tcp,
    Tcp4,
    Tcp6,
}

//! Options of the inputs that only shh has.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{MAX_SERIES, Request, checks};
use crate::Problems;
use crate::fields::Period;
use crate::plugins::PluginOptions;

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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ListenNetwork {
    Unix,
    UnixPacket,
    Tcp,
    Tcp4,
    Tcp6,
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

/// The agent's own memory and tasks, under the names of shh's `self` poller.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Own {
    /// Also the heap's reserve, the stack, and the samples that wait in outputs.
    pub full: bool,
    /// Also how long each input's last reading took.
    pub meta: bool,
}

impl PluginOptions for Own {
    const NAME: &'static str = "self";
}

/// Figures of Nagios, from its statistics program, which must be allowed.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Nagios3Stats {
    /// The program and its first arguments; `-m -d` and the names follow.
    #[schemars(length(min = 1))]
    pub command: Vec<String>,
    /// `user` or `user:group`, as for `exec`.
    pub user: Option<String>,
    /// The MRTG variables to report.
    #[schemars(length(min = 1, max = 256), inner(regex(pattern = "^[A-Za-z0-9]+$")))]
    pub metric_names: Vec<String>,
}

impl Default for Nagios3Stats {
    fn default() -> Self {
        let names = "NUMSERVICES NUMHOSTS AVGACTSVCLAT AVGACTHSTLAT NUMHSTACTCHK5M NUMSVCACTCHK5M \
                     NUMHSTACTCHK1M NUMSVCACTCHK1M";
        Self {
            command: vec!["nagios3stats".into()],
            user: None,
            metric_names: names.split(' ').map(String::from).collect(),
        }
    }
}

impl PluginOptions for Nagios3Stats {
    const NAME: &'static str = "nagios3stats";
}

/// The state of a Splunk search head's peers. `url` is that of
/// `/services/search/distributed/peers?count=-1`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SplunkSearchPeers {
    #[serde(flatten)]
    pub request: Request,
}

impl PluginOptions for SplunkSearchPeers {
    const NAME: &'static str = "splunksearchpeers";

    fn check(&self, problems: &mut Problems) {
        self.request.check(problems);
    }
}

/// An Erlang node's memory, statistics, tables and metrics. `url` is the base of Folsom's API.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Folsom {
    #[serde(flatten)]
    pub request: Request,
}

impl PluginOptions for Folsom {
    const NAME: &'static str = "folsom";

    fn check(&self, problems: &mut Problems) {
        self.request.check(problems);
    }
}

/// The counters of syslog-ng.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct SyslogNgStats {
    /// Its control socket on the host. The path must be allowed.
    pub socket: String,
}

impl Default for SyslogNgStats {
    fn default() -> Self {
        Self { socket: "/var/lib/syslog-ng/syslog-ng.ctl".into() }
    }
}

impl PluginOptions for SyslogNgStats {
    const NAME: &'static str = "syslogngstats";

    fn check(&self, problems: &mut Problems) {
        checks::path("socket", &*self.socket, problems);
    }
}

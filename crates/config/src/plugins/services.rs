//! Options of the inputs that ask time servers and other services.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Address, Entries, Plugin, PluginOptions, Request, Servers, checks};
use crate::Problems;
use crate::fields::Period;

pub(super) const PLUGINS: &[Plugin] = &[
    Plugin::of::<Chrony>(),
    Plugin::of::<Folsom>(),
    Plugin::of::<Nagios3Stats>(),
    Plugin::of::<Ntpdate>(),
    Plugin::of::<Own>(),
    Plugin::of::<SplunkSearchPeers>(),
    Plugin::of::<SyslogNgStats>(),
];

/// The state of the clock and of each of its sources, from chronyd.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Chrony {
    /// Where chronyd runs.
    pub host: String,
    /// Its `cmdport`.
    pub port: u16,
    /// How long each answer may take.
    pub timeout: Period,
}

impl Default for Chrony {
    fn default() -> Self {
        Self { host: "localhost".into(), port: 323, timeout: Period::secs(2) }
    }
}

impl PluginOptions for Chrony {
    const NAME: &'static str = "chrony";
    const SERVERS: Option<Servers> = Some(Servers::new(Entries::One, Address::Host(&["host"])));

    fn check(&self, problems: &mut Problems) {
        checks::period("timeout", self.timeout, problems);
    }
}

/// The clock's offset from time servers, and the delay to them, by SNTP.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Ntpdate {
    /// Their names or addresses. Public servers expect an interval of a minute or more.
    #[schemars(length(min = 1, max = 16))]
    pub servers: Vec<String>,
    /// Their UDP port, if not 123.
    pub port: Option<u16>,
    /// How long an answer may take, if not 2s.
    pub timeout: Option<Period>,
}

impl PluginOptions for Ntpdate {
    const NAME: &'static str = "ntpdate";
    const SERVERS: Option<Servers> = Some(Servers {
        entries: Entries::One,
        address: Address::Hosts("servers"),
        suits_every_node: |_| true,
    });

    fn check(&self, problems: &mut Problems) {
        checks::distinct("servers", self.servers.iter().map(String::as_str), problems);
        checks::period("timeout", self.timeout, problems);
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
    const SERVERS: Option<Servers> = Some(Servers::new(Entries::One, Address::Url));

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
    const SERVERS: Option<Servers> = Some(Servers::new(Entries::One, Address::Url));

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

//! The endpoints that Prometheus scrapes.

use std::net::IpAddr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::fields::{Secret, TlsServer};
use crate::outputs::{NamingChoice, OutputOptions, Shaping, checks};

/// Shapes and guards the agent's pages. The probes /healthz and /readyz stay open.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Prometheus {
    /// Serves the pages on this further port, and leaves the agent's own port as it is.
    #[schemars(range(min = 1))]
    pub port: Option<u16>,
    /// With `port`, the address to listen on. The default is all addresses.
    pub host: Option<IpAddr>,
    pub tls: Option<TlsServer>,
    /// Lets in those who send `Authorization: Bearer` with this token.
    pub bearer_token: Option<Secret>,
    /// Lets in this user, by basic authentication.
    pub user: Option<String>,
    /// The user's password.
    pub password: Option<Secret>,
    #[serde(flatten, skip_serializing)]
    #[schemars(skip)]
    pub shaping: Shaping,
}

impl OutputOptions for Prometheus {
    const NAME: &'static str = "prometheus";
    const NAMING: NamingChoice = NamingChoice::Prometheus;
    const WITHOUT: &'static [&'static str] = &["storeRates"];

    fn check(&self, problems: &mut Problems) {
        checks::basic_auth(&self.user, self.password.is_some(), problems);
        if self.user.is_some() && self.password.is_none() {
            problems.add_at("user", "needs password");
        }
        if self.host.is_some() && self.port.is_none() {
            problems.add_at("host", "needs port; --listen sets the agent's own address");
        }
        if self.shaping.naming == NamingChoice::Shh {
            problems.add_at("naming", "a page cannot hold shh's names; use prometheus or collectd");
        }
    }
}

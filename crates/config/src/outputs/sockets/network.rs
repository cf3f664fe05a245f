//! collectd's binary network protocol.

use pollard_model::wire::network::{Level, PORT};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::transport::UdpOptions;
use crate::Problems;
use crate::fields::Secret;
use crate::outputs::{OutputOptions, QueueOptions, checks};

/// How datagrams are protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum SecurityLevel {
    None,
    Sign,
    Encrypt,
}

impl From<SecurityLevel> for Level {
    fn from(level: SecurityLevel) -> Self {
        match level {
            SecurityLevel::None => Self::None,
            SecurityLevel::Sign => Self::Sign,
            SecurityLevel::Encrypt => Self::Encrypt,
        }
    }
}

/// Sends values and notifications in collectd's binary protocol.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Network {
    /// A server's name or address, or a multicast group such as 239.192.74.66.
    pub host: String,
    /// Its UDP port.
    #[schemars(range(min = 1))]
    pub port: u16,
    /// Signs datagrams with HMAC-SHA-256, or encrypts them with AES-256.
    pub security_level: SecurityLevel,
    /// The user under whom the server finds the password; at most 64 bytes.
    pub username: Option<String>,
    /// The shared secret.
    pub password: Option<Secret>,
    /// Also sends what the network plugin has received.
    pub forward: bool,
    #[serde(flatten)]
    pub udp: UdpOptions,
    pub queue: QueueOptions,
}

impl Default for Network {
    fn default() -> Self {
        Self {
            host: "localhost".into(),
            port: PORT,
            security_level: SecurityLevel::None,
            username: None,
            password: None,
            forward: false,
            udp: UdpOptions::default(),
            queue: QueueOptions::default(),
        }
    }
}

impl OutputOptions for Network {
    const NAME: &'static str = "network";
    // The receiver reads values by its own types, so it would take a rate for a total.
    const WITHOUT: &'static [&'static str] = &["storeRates", "labels", "nodeLabels"];

    fn check(&self, problems: &mut Problems) {
        checks::host("host", &self.host, problems);
        self.queue.check(problems);
        let is_secured = self.security_level != SecurityLevel::None;
        for (field, is_set) in
            [("username", self.username.is_some()), ("password", self.password.is_some())]
        {
            match (is_secured, is_set) {
                (true, false) => problems.add_at(field, "is required to sign or encrypt"),
                (false, true) => problems.add_at(field, "needs securityLevel sign or encrypt"),
                _ => {}
            }
        }
        if self.username.as_ref().is_some_and(|name| !(1..=64).contains(&name.len())) {
            problems.add_at("username", "must have 1 to 64 bytes");
        }
    }
}

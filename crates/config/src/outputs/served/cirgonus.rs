//! cirgonus's HTTP API.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};

use schemars::JsonSchema;
use serde::de::IntoDeserializer;
use serde::{Deserialize, Serialize};

use crate::Problems;
use crate::fields::{Period, Secret};
use crate::outputs::OutputOptions;

/// Serves named metrics as JSON, as cirgonus does.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Cirgonus {
    /// The address and port; `:8000` is every IPv4 address. Any but loopback needs a password.
    pub listen: String,
    /// The user name for basic authentication.
    #[schemars(pattern("^[^:]*$"))]
    pub username: String,
    /// Without it, no credentials are asked for.
    pub password: Option<Secret>,
    /// How often the metrics are read.
    pub poll_interval: Period,
    /// How long a command or a polled URL may take.
    pub timeout: Period,
    /// The metrics by name. By default load_average, cpu_usage and mem_usage.
    pub metrics: BTreeMap<String, CirgonusMetric>,
}

impl Default for Cirgonus {
    fn default() -> Self {
        let plain = ["load_average", "cpu_usage", "mem_usage"];
        Self {
            listen: "127.0.0.1:8000".into(),
            username: "cirgonus".into(),
            password: None,
            poll_interval: Period::secs(1),
            timeout: Period::secs(10),
            metrics: plain.map(|name| (name.into(), CirgonusMetric::default())).into(),
        }
    }
}

impl Cirgonus {
    const MAX_METRICS: usize = 1000;

    pub fn address(&self) -> Option<SocketAddr> {
        match self.listen.rsplit_once(':')? {
            ("", port) => Some((Ipv4Addr::UNSPECIFIED, port.parse().ok()?).into()),
            ("localhost", port) => Some((Ipv4Addr::LOCALHOST, port.parse().ok()?).into()),
            _ => self.listen.parse().ok(),
        }
    }
}

impl OutputOptions for Cirgonus {
    const NAME: &str = "cirgonus";
    const WITHOUT: &[&str] =
        &["preset", "naming", "include", "exclude", "storeRates", "labels", "nodeLabels"];

    fn check(&self, problems: &mut Problems) {
        match self.address() {
            None => problems.add_at("listen", "write ADDRESS:PORT, such as 127.0.0.1:8000"),
            Some(address) if !address.ip().is_loopback() && self.password.is_none() => {
                problems.add_at("listen", "anyone could PUT values there; set a password")
            }
            Some(_) => {}
        }
        for (field, period) in [("pollInterval", self.poll_interval), ("timeout", self.timeout)] {
            if period < Period::millis(100) {
                problems.add_at(field, "must be at least 100ms");
            }
        }
        problems.at("metrics", |problems| {
            if self.metrics.len() > Self::MAX_METRICS {
                problems.add(format!("must be at most {}", Self::MAX_METRICS));
            }
            for (name, metric) in &self.metrics {
                problems.at(name.as_str(), |problems| metric.check(name, problems));
            }
        });
    }
}

/// Where a metric's value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum CirgonusType {
    LoadAverage,
    CpuUsage,
    MemUsage,
    NetUsage,
    IoUsage,
    FsUsage,
    Command,
    JsonPoll,
    Record,
}

/// One metric to serve.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct CirgonusMetric {
    /// What is read. By default the metric's name.
    #[serde(rename = "type")]
    pub kind: Option<CirgonusType>,
    /// For net_usage the interface, and for io_usage the disk.
    pub device: Option<String>,
    /// For fs_usage: the mount point.
    pub path: Option<String>,
    /// For command: a program that prints JSON, and its arguments.
    pub command: Vec<String>,
    /// For json_poll: where to GET JSON.
    pub url: Option<String>,
    /// For json_poll: the user, for basic authentication.
    pub user: Option<String>,
    /// For json_poll: the user's password.
    pub password: Option<Secret>,
    /// For record: the name that a PUT gives. By default the metric's name.
    pub record: Option<String>,
}

impl CirgonusMetric {
    pub fn kind(&self, name: &str) -> Option<CirgonusType> {
        let named: Result<_, serde::de::value::Error> =
            CirgonusType::deserialize(name.into_deserializer());
        self.kind.or(named.ok())
    }

    fn check(&self, name: &str, problems: &mut Problems) {
        use CirgonusType::*;
        let Some(kind) = self.kind(name) else {
            return problems.add("set `type`, or name the metric after one");
        };
        if self.url.is_none() && (self.user.is_some() || self.password.is_some()) {
            problems.add("user and password belong to a url");
        }
        for (field, is_set, belongs) in [
            ("device", self.device.is_some(), matches!(kind, NetUsage | IoUsage)),
            ("path", self.path.is_some(), kind == FsUsage),
            ("command", !self.command.is_empty(), kind == Command),
            ("url", self.url.is_some(), kind == JsonPoll),
            ("record", self.record.is_some(), kind == Record),
        ] {
            if is_set && !belongs {
                problems.add_at(field, "this type of metric has no use for it");
            } else if belongs && !is_set && kind != Record {
                problems.add(format!("the field {field:?} is required for this type"));
            }
        }
        let is_http = |url: &str| url.starts_with("http://") || url.starts_with("https://");
        if self.url.as_deref().is_some_and(|url| !is_http(url)) {
            problems.add_at("url", "must start with http:// or https://");
        }
    }
}

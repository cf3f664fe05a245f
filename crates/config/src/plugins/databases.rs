//! Options of the inputs that ask databases and caches.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Address, Entries, Plugin, PluginOptions, Servers, checks};
use crate::Problems;
use crate::fields::{Period, Secret, TlsClient};

pub(super) const PLUGINS: &[Plugin] = &[Plugin::of::<Memcached>(), Plugin::of::<Redis>()];

/// Whoever writes a resource must not get to change a server with it: `CONFIG SET` writes files.
const READING_COMMANDS: [&str; 24] = [
    "BITCOUNT",
    "DBSIZE",
    "EVAL_RO",
    "EXISTS",
    "GET",
    "GETBIT",
    "HEXISTS",
    "HGET",
    "HLEN",
    "HSTRLEN",
    "LASTSAVE",
    "LINDEX",
    "LLEN",
    "PFCOUNT",
    "PTTL",
    "SCARD",
    "SISMEMBER",
    "STRLEN",
    "TTL",
    "XLEN",
    "ZCARD",
    "ZCOUNT",
    "ZRANK",
    "ZSCORE",
];

/// Clients, memory, commands and keys of Redis or Valkey servers.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Redis {
    /// The servers. Without it, the one at localhost:6379.
    #[schemars(length(min = 1, max = 256))]
    pub nodes: Vec<RedisNode>,
}

impl Default for Redis {
    fn default() -> Self {
        Self { nodes: vec![RedisNode::default()] }
    }
}

impl PluginOptions for Redis {
    const NAME: &'static str = "redis";
    const SERVERS: Option<Servers> =
        Some(Servers::new(Entries::List("nodes"), Address::Host(&["host"])));

    fn check(&self, problems: &mut Problems) {
        checks::distinct("nodes", self.nodes.iter().map(|node| &*node.name), problems);
        problems.each("nodes", &self.nodes, |node, problems| {
            checks::path("socket", node.socket.as_deref(), problems);
            checks::period("timeout", node.timeout, problems);
            TlsClient::check(&node.tls, problems);
            if node.socket.is_some() && node.tls.is_some() {
                problems.add_at("tls", "has no effect with a socket");
            }
            if node.user.is_some() && node.password.is_none() {
                problems.add_at("user", "needs a password");
            }
            problems.each("queries", &node.queries, |query, problems| {
                let command = query.query.split_whitespace().next().unwrap_or_default();
                if !READING_COMMANDS.iter().any(|known| known.eq_ignore_ascii_case(command)) {
                    let known = READING_COMMANDS.join(", ");
                    problems.add_at("query", format!("a query may only read; use one of {known}"));
                }
            });
        });
    }
}

/// One Redis or Valkey server.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct RedisNode {
    /// The plugin instance.
    pub name: String,
    /// The server's name or address.
    pub host: String,
    /// Its TCP port.
    pub port: u16,
    /// In place of host and port: a Unix socket of the host. Its path must be allowed.
    pub socket: Option<String>,
    /// A user of the server's access control list.
    pub user: Option<String>,
    /// Its password, or the server's.
    pub password: Option<Secret>,
    /// Connects with TLS.
    pub tls: Option<TlsClient>,
    /// How long each answer may take.
    pub timeout: Period,
    /// Also the calls and processor time of each command.
    pub report_command_stats: bool,
    /// Also the server's processor time.
    pub report_cpu_usage: bool,
    /// Commands that only read, and answer with one number.
    #[schemars(length(max = 256))]
    pub queries: Vec<RedisQuery>,
    /// In shh's naming: the keys to report from each section of INFO, such as `keyspace:
    /// [db0.keys]`. Without it, those that shh reports.
    pub info: Option<BTreeMap<String, Vec<String>>>,
}

impl Default for RedisNode {
    fn default() -> Self {
        Self {
            name: "default".into(),
            host: "localhost".into(),
            port: 6379,
            socket: None,
            user: None,
            password: None,
            tls: None,
            timeout: Period::secs(2),
            report_command_stats: false,
            report_cpu_usage: true,
            queries: Vec::new(),
            info: None,
        }
    }
}

/// A command whose reply becomes a value.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct RedisQuery {
    /// The command, such as `LLEN jobs`. Blanks separate its words.
    pub query: String,
    /// A type with one data source, if not `gauge`.
    #[serde(rename = "type")]
    pub type_name: Option<String>,
    /// The type instance. Without it, the command with `_` for each special character.
    pub instance: Option<String>,
    /// The number of the database.
    #[serde(default)]
    pub database: u32,
}

/// Items, memory, commands and traffic of memcached servers.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Memcached {
    /// The servers. Without it, the one at 127.0.0.1:11211.
    #[schemars(length(min = 1, max = 256))]
    pub instances: Vec<MemcachedInstance>,
}

impl Default for Memcached {
    fn default() -> Self {
        Self { instances: vec![MemcachedInstance::default()] }
    }
}

impl PluginOptions for Memcached {
    const NAME: &'static str = "memcached";
    const SERVERS: Option<Servers> =
        Some(Servers::new(Entries::List("instances"), Address::Host(&["address", "host"])));

    fn check(&self, problems: &mut Problems) {
        checks::distinct(
            "instances",
            self.instances.iter().map(|instance| &*instance.name),
            problems,
        );
        problems.each("instances", &self.instances, |instance, problems| {
            checks::path("socket", instance.socket.as_deref(), problems)
        });
    }
}

/// One memcached server.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct MemcachedInstance {
    /// The plugin instance.
    pub name: String,
    /// The host in identifiers, if not this node.
    pub host: Option<String>,
    /// The server's name or address. Without it, `host`, or else 127.0.0.1.
    pub address: Option<String>,
    /// Its TCP port.
    pub port: u16,
    /// In place of address and port: a Unix socket of the host. Its path must be allowed.
    pub socket: Option<String>,
}

impl Default for MemcachedInstance {
    fn default() -> Self {
        Self { name: String::new(), host: None, address: None, port: 11211, socket: None }
    }
}

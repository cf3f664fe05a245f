//! Inputs for what is not in the kernel.

mod checks;
mod exec;
mod files;
mod matching;
mod probes;
mod request;
mod servers;
mod shh;
mod statsd;
mod web;

pub use exec::{Exec, ExecProgram};
pub use files::{CsvFile, CsvMetric, Table, TableFile, TableResult, Tail, TailCsv, TailFile};
pub use matching::{Bucket, DsType, LineMatch};
pub use probes::{AddressFamily, Chrony, Ntpdate, Ping};
pub use request::Request;
pub use servers::{Memcached, MemcachedInstance, Redis, RedisNode, RedisQuery};
pub use shh::{Folsom, Listen, ListenNetwork, Nagios3Stats, Own, SplunkSearchPeers, SyslogNgStats};
pub use statsd::Statsd;
pub use web::{
    Apache, Curl, CurlJson, CurlPage, JsonKey, JsonUrl, Nginx, Prometheus, ScrapeTarget, Statistic,
    StatusPage,
};

use super::Plugin;

/// The most series that one program, file, page or listener may have, unless it sets `maxSeries`.
pub const MAX_SERIES: u32 = 50_000;

pub const PLUGINS: &[Plugin] = &[
    Plugin::of::<Apache>(),
    Plugin::of::<Chrony>(),
    Plugin::of::<Curl>(),
    Plugin::of::<CurlJson>(),
    Plugin::of::<Exec>(),
    Plugin::of::<Folsom>(),
    Plugin::of::<Listen>(),
    Plugin::of::<Memcached>(),
    Plugin::of::<Nagios3Stats>(),
    Plugin::of::<Nginx>(),
    Plugin::of::<Ntpdate>(),
    Plugin::of::<Own>(),
    Plugin::of::<Ping>(),
    Plugin::of::<Prometheus>(),
    Plugin::of::<Redis>(),
    Plugin::of::<SplunkSearchPeers>(),
    Plugin::of::<Statsd>(),
    Plugin::of::<SyslogNgStats>(),
    Plugin::of::<Table>(),
    Plugin::of::<Tail>(),
    Plugin::of::<TailCsv>(),
];

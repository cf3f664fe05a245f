//! Inputs for what is not in the kernel.

pub mod chrony;
mod confine;
mod exec;
mod files;
mod histogram;
mod matcher;
mod memcached;
mod peer;
mod ping;
pub mod program;
pub mod redis;
pub mod shh;
mod skips;
mod sources;
pub mod statsd;
mod subject;
pub mod text;
pub mod web;

use super::InputKind;

pub const INPUTS: &[InputKind] = &[
    InputKind::of::<chrony::Chrony>(),
    InputKind::of::<exec::Exec>(),
    InputKind::of::<files::Table>(),
    InputKind::of::<files::Tail>(),
    InputKind::of::<files::TailCsv>(),
    InputKind::of::<memcached::Memcached>(),
    InputKind::of::<ping::Ping>(),
    InputKind::of::<redis::Redis>(),
    InputKind::of::<shh::Folsom>(),
    InputKind::of::<shh::Listen>(),
    InputKind::of::<shh::Nagios>(),
    InputKind::of::<shh::Ntpdate>(),
    InputKind::of::<shh::Own>(),
    InputKind::of::<shh::Splunk>(),
    InputKind::of::<shh::SyslogNg>(),
    InputKind::of::<statsd::Statsd>(),
    InputKind::of::<web::Apache>(),
    InputKind::of::<web::Curl>(),
    InputKind::of::<web::CurlJson>(),
    InputKind::of::<web::Nginx>(),
    InputKind::of::<web::Prometheus>(),
];

/// Property tests try the same cases in every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

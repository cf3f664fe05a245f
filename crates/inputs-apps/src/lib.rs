//! The inputs for what is not in the kernel: servers, files, programs, listeners and brokers.

pub mod brokers;
pub mod databases;
mod devices;
mod exchange;
mod fetch;
mod files;
mod histogram;
mod id_prefix;
pub mod listeners;
mod matcher;
mod programs;
mod rejections;
pub mod services;
mod sources;
pub mod text;
pub mod web;

use pollard_engine::input::InputKind;

/// Each folder's registry.
pub const INPUTS: &[&[InputKind]] = &[
    brokers::INPUTS,
    databases::INPUTS,
    devices::INPUTS,
    files::INPUTS,
    listeners::INPUTS,
    programs::INPUTS,
    services::INPUTS,
    web::INPUTS,
];

/// Property tests try the same cases in every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

//! Starts the built programs and their real peers on loopback, for the tests and the benchmarks.
//!
//! A test that needs a peer is `#[ignore]`d with the peer's name; `cargo xtask test` installs the
//! packages in each `tests/*/packages.txt` and runs those too.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod agent;
mod cgroups;
mod collectd;
mod guest;
pub mod http;
mod mosquitto;
mod namespace;
pub mod numbered;
mod page;
mod pki;
mod process;
mod prometheus;
mod rabbitmq;
mod relay;
mod socket;
mod wait;

pub use agent::{Agent, resource};
pub use cgroups::Cgroups;
pub use collectd::{Collectd, collectd_examples, collectd_manual};
pub use guest::Guest;
pub use mosquitto::{Message, Mosquitto, Subscriber};
pub use namespace::isolate;
pub use page::Page;
pub use pki::Pki;
pub use process::{Process, corpus, free_port, program, run};
pub use prometheus::{NodeExporter, Prometheus};
pub use rabbitmq::{AmqpMessage, RabbitMq};
pub use relay::{Passage, Relay};
pub use socket::ControlSocket;
pub use wait::{wait_for, wait_for_port, wait_until};

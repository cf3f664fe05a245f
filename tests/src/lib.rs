//! Starts the built programs and their real peers on loopback, for the tests and the benchmarks.
//!
//! A test that needs a peer is `#[ignore]`d with the peer's name; `cargo xtask test` installs the
//! packages in each `tests/*/packages.txt` and runs those too.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod agent;
mod api_server;
mod beside_collectd;
pub mod browser;
mod capture;
mod cgroups;
mod collectd;
mod config;
mod corpus;
mod feed;
mod guest;
pub mod http;
mod mosquitto;
mod namespace;
pub mod numbered;
mod page;
mod pki;
mod printed;
mod process;
mod prometheus;
mod rabbitmq;
mod relay;
pub mod rrd;
mod socket;
pub mod spool;
mod wait;
mod web_server;

pub use agent::{Agent, run_agent};
pub use api_server::ApiServer;
pub use beside_collectd::BesideCollectd;
pub use capture::{Capture, send_datagram};
pub use cgroups::{Cgroups, MemoryLimit};
pub use collectd::{Collectd, collectd_examples, collectd_manual};
pub use config::{
    USAGE_INPUTS, broker_output, inputs, named_output, no_inputs, no_inputs_at, output,
    plugin_config, polling_config, resource, rule_config,
};
pub use corpus::{corpus, unpack_corpus};
pub use feed::{DISK_FAILURE, DISK_WARNING, ODD_NAME, VALUES, fed_agent, tell};
pub use guest::Guest;
pub use mosquitto::{Message, Mosquitto, Subscriber};
pub use namespace::isolate;
pub use page::Page;
pub use pki::Pki;
pub use printed::{PUTVAL, Printed, Reading, wait_for_value};
pub use process::{Finished, Process, free_port, pollardctl, program, run};
pub use prometheus::{NodeExporter, Prometheus};
pub use rabbitmq::{AmqpMessage, RabbitMq};
pub use relay::{Passage, Relay};
pub use socket::{ControlSocket, SOCKET_FILE};
pub use wait::{wait_for, wait_for_port, wait_for_udp_port, wait_until};
pub use web_server::{Reply, Request, WebServer};

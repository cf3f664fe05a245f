//! One output of each kind, with a witness of what it delivers.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use pollard_rrd::{Function, Rrd};
use pollard_tests::rrd::Daemon;
use pollard_tests::{Agent, Capture, free_port, named_output, spool};

use super::servers::{FIRST, Servers, numbers_in_binary, numbers_in_text};
use crate::rrd::store::Store;

const ARCHIVES: &str = "rraRows: 100000, rraTimespans: [100000s]";
const RRD_FILE: &str = "node/model/gauge.rrd";

/// What must arrive, apart from the values that the server refuses.
#[derive(Clone, Copy, PartialEq)]
pub enum Promise {
    All,
    /// It has a small queue and no spool.
    WhatFits,
    /// The protocol has no acknowledgement.
    UnlessInTransit,
    /// The kernel may drop any of them.
    Datagrams,
}

enum Witness {
    Server(Box<dyn Fn() -> Vec<u64>>),
    /// The lines of the agent's log that have this text.
    Log(&'static str),
    /// A directory, from the agent's.
    CsvFiles(&'static str),
    /// The same, or an absolute path.
    RrdFile(PathBuf),
}

/// An output, and what it sends to.
pub struct Destination {
    pub name: &'static str,
    pub kind: &'static str,
    pub promise: Promise,
    pub refuses_bad_values: bool,
    options: String,
    has_tls: bool,
    witness: Witness,
}

impl Destination {
    fn new(name: &'static str, kind: &'static str, options: String, witness: Witness) -> Self {
        Self {
            name,
            kind,
            promise: Promise::All,
            refuses_bad_values: false,
            options,
            has_tls: false,
            witness,
        }
    }

    /// Whether what it holds must outlive the agent.
    pub fn keeps_its_queue(&self) -> bool {
        self.promise != Promise::WhatFits
    }

    /// It differs with each `edit`. A broken one cannot start, if the output has TLS.
    pub fn resource(&self, edit: u64, is_broken: bool) -> String {
        let mut options = self.options.clone();
        if is_broken && self.has_tls {
            options = options.replace("http:", "https:") + ", tls: {ca: {env: BROKEN_CA}}";
        }
        let spool = match self.keeps_its_queue() {
            _ if options.contains("volume: {node") => "",
            true => "spool: 16Mi",
            false => "spool: 0",
        };
        let queue = format!("queue: {{memory: {}, {spool}}}", (64 << 10) + edit);
        named_output(self.name, self.kind, &format!("{queue}, {options}"))
    }

    /// The numbers so far, in their order of arrival. There have been `count` of them.
    pub fn arrived(&self, agent: &Agent, log: &str, first_second: u64, count: u64) -> Vec<u64> {
        match &self.witness {
            Witness::Server(arrived) => arrived(),
            Witness::Log(mark) => {
                let lines = log.lines().filter(|line| line.contains(mark));
                lines.flat_map(|line| numbers_in_text(line.as_bytes())).collect()
            }
            Witness::CsvFiles(directory) => {
                let files = spool::files(&agent.path(directory));
                files
                    .iter()
                    .flat_map(|file| numbers_in_text(&std::fs::read(file).unwrap()))
                    .collect()
            }
            Witness::RrdFile(path) => {
                numbers_in_rrd(&agent.directory.path().join(path), first_second, count)
            }
        }
    }
}

/// Those that stand at their own second. A value that is missing is covered by the next.
fn numbers_in_rrd(path: &Path, first_second: u64, count: u64) -> Vec<u64> {
    let start = first_second as i64 - 1;
    let rrd = Rrd::open(path).unwrap();
    let fetched = rrd.fetch(Function::Average, start, start + count as i64, 1).unwrap();
    let rows = (0..).zip(fetched.column(0));
    rows.filter(|(number, value)| *value == (FIRST + number) as f64)
        .map(|(number, _)| number)
        .collect()
}

fn posting(
    servers: &mut Servers,
    name: &'static str,
    kind: &'static str,
    options: &str,
) -> Destination {
    let numbers_in = match kind {
        "remoteWrite" => |body: &[u8]| {
            numbers_in_binary(&snap::raw::Decoder::new().decompress_vec(body).unwrap())
        },
        "otlp" => numbers_in_binary,
        _ => numbers_in_text,
    };
    let taken = Arc::<Mutex<Vec<u64>>>::default();
    let port = servers.http(numbers_in, taken.clone());
    let options = format!("url: 'http://127.0.0.1:{port}/write', timeout: 3s{options}");
    let witness = Witness::Server(Box::new(move || taken.lock().unwrap().clone()));
    Destination {
        refuses_bad_values: true,
        has_tls: true,
        ..Destination::new(name, kind, options, witness)
    }
}

fn publishing(
    name: &'static str,
    kind: &'static str,
    port: u16,
    options: &str,
    witness: impl Fn() -> Vec<u64> + 'static,
) -> Destination {
    let options = format!("host: 127.0.0.1, port: {port}, timeout: 3s, {options}");
    Destination {
        has_tls: true,
        ..Destination::new(name, kind, options, Witness::Server(Box::new(witness)))
    }
}

fn mqtt(servers: &mut Servers, name: &'static str, options: &str) -> Destination {
    let broker = servers.mosquitto();
    let subscriber = broker.subscribe(&format!("{name}/#"));
    let port = broker.port;
    let witness = move || {
        let messages = subscriber.messages();
        messages.iter().flat_map(|message| numbers_in_text(message.payload.as_bytes())).collect()
    };
    publishing(name, "mqtt", servers.relay_to(port), &format!("prefix: {name}, {options}"), witness)
}

fn amqp(servers: &mut Servers, kind: &'static str, options: &str) -> Destination {
    let broker = servers.rabbitmq();
    let queue = format!("model-{kind}");
    broker.declare(&queue);
    let port = servers.relay_to(broker.port);
    let taken = Mutex::new(Vec::new());
    let witness = move || {
        let mut taken = taken.lock().unwrap();
        taken.extend(
            broker.take(&queue).iter().flat_map(|message| numbers_in_text(message.body.as_bytes())),
        );
        taken.clone()
    };
    publishing(kind, kind, port, options, witness)
}

fn over_tcp(servers: &mut Servers, kind: &'static str, options: &str) -> Destination {
    let capture = Capture::tcp(free_port());
    let options = format!("host: 127.0.0.1, port: {}{options}", servers.relay_to(capture.port));
    let witness =
        move || capture.pieces().iter().flat_map(|piece| numbers_in_text(piece)).collect();
    let destination = Destination::new(kind, kind, options, Witness::Server(Box::new(witness)));
    Destination { promise: Promise::UnlessInTransit, ..destination }
}

fn over_udp(
    name: &'static str,
    kind: &'static str,
    numbers_in: fn(&[u8]) -> Vec<u64>,
) -> Destination {
    let capture = Capture::udp(free_port());
    let options = format!("host: 127.0.0.1, port: {}", capture.port);
    let witness = move || capture.pieces().iter().flat_map(|piece| numbers_in(piece)).collect();
    let destination = Destination::new(name, kind, options, Witness::Server(Box::new(witness)));
    Destination { promise: Promise::Datagrams, ..destination }
}

fn rrd_store(servers: &mut Servers) -> Destination {
    let store = Store::start(r#""rraRows": 100000, "rraTimespans": ["100000s"], "retention": 0"#);
    let port = servers.relay_to(store.port);
    let file = servers.store.insert(store).path(RRD_FILE);
    let options =
        format!("volume: {{store: {{addresses: ['127.0.0.1:{port}'], token: {{env: TOKEN}}}}}}");
    Destination::new("store", "rrd", options, Witness::RrdFile(file))
}

fn rrdcached(servers: &mut Servers) -> Destination {
    let port = free_port();
    let daemon = Daemon::real(&format!("-R -l 127.0.0.1:{port}"));
    let file = servers.rrdcached.insert(daemon).path("base").join(RRD_FILE);
    let options = format!("daemonAddress: '127.0.0.1:{}', {ARCHIVES}", servers.relay_to(port));
    Destination::new("rrdcached", "rrdcached", options, Witness::RrdFile(file))
}

/// Every kind that takes values into a queue.
pub fn of_values(servers: &mut Servers) -> Vec<Destination> {
    let on_node = Path::new("state/rrd/rrd").join(RRD_FILE);
    let node_volume = format!("volume: {{node: {{}}}}, retention: 0, {ARCHIVES}");
    vec![
        mqtt(servers, "mqtt3", "qos: 1"),
        mqtt(servers, "mqtt5", "qos: 2, version: v5"),
        amqp(servers, "amqp", "exchange: model-amqp"),
        amqp(servers, "amqp1", "address: /exchange/model-amqp1/key"),
        posting(servers, "http", "http", ""),
        Destination { promise: Promise::WhatFits, ..posting(servers, "small", "http", "") },
        posting(servers, "remote-write", "remoteWrite", ", staleMarkers: false"),
        posting(servers, "otlp", "otlp", ""),
        posting(servers, "influxdb", "influxdb", ""),
        posting(servers, "librato", "librato", ""),
        over_tcp(servers, "graphite", ""),
        over_tcp(servers, "tsdb", ""),
        over_tcp(servers, "statsd", ", protocol: tcp"),
        over_udp("network", "network", numbers_in_binary),
        over_udp("influxdb-udp", "influxdbUdp", numbers_in_text),
        Destination::new(
            "csv",
            "csv",
            String::new(),
            Witness::CsvFiles("state/csv/csv/node/model"),
        ),
        Destination::new("log", "log", String::new(), Witness::Log("node.model.gauge")),
        Destination::new("l2met", "l2met", String::new(), Witness::Log("sample#")),
        Destination::new("rrd", "rrd", node_volume, Witness::RrdFile(on_node)),
        rrd_store(servers),
        rrdcached(servers),
    ]
}

pub fn alertmanager(servers: &mut Servers) -> Destination {
    posting(servers, "alertmanager", "alertmanager", "")
}

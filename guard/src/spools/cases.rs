//! The outputs whose spools are kept: every kind with a queue, in each layout that its messages have.

/// What takes an output's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Destination {
    Tcp,
    Udp,
    Http,
    Mosquitto,
    RabbitMq,
    Store,
    Rrdcached,
    /// The agent's standard output or its log.
    Printed,
    /// Files in the agent's state directory.
    Csv,
}

/// One output, and so one spool.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub kind: &'static str,
    /// The name of its OutputConfig.
    pub name: &'static str,
    pub destination: Destination,
    /// Those that do not say where it sends.
    pub options: &'static str,
}

impl Case {
    /// The name of its folder in a spool directory.
    pub fn spool_name(&self) -> String {
        format!("{}-{}", self.kind, self.name)
    }
}

const fn case(
    kind: &'static str,
    name: &'static str,
    destination: Destination,
    options: &'static str,
) -> Case {
    Case { kind, name, destination, options }
}

/// A case never changes once its spool is written. A new layout gets a new case.
pub const CASES: &[Case] = &[
    case("alertmanager", "alerts", Destination::Http, ""),
    case("amqp", "command", Destination::RabbitMq, "exchange: amqp-command"),
    case("amqp", "graphite", Destination::RabbitMq, "exchange: amqp-graphite, format: graphite"),
    case("amqp", "json", Destination::RabbitMq, "exchange: amqp-json, format: json"),
    case("amqp1", "command", Destination::RabbitMq, "address: /amq/queue/amqp1-command"),
    case("csv", "files", Destination::Csv, ""),
    case("csv", "stdout", Destination::Printed, "dataDir: stdout"),
    case("graphite", "tcp", Destination::Tcp, "protocol: tcp"),
    case("http", "command", Destination::Http, "format: command"),
    case("http", "json", Destination::Http, "format: json, notifications: true"),
    case("influxdb", "lines", Destination::Http, "gzip: false"),
    case("influxdbUdp", "lines", Destination::Udp, ""),
    case("l2met", "lines", Destination::Printed, ""),
    case("librato", "json", Destination::Http, ""),
    case("log", "graphite", Destination::Printed, "format: graphite"),
    case("log", "json", Destination::Printed, "format: json"),
    case("mqtt", "batch", Destination::Mosquitto, "qos: 1, format: jsonBatch"),
    case("mqtt", "collectd", Destination::Mosquitto, "qos: 1"),
    case("mqtt", "flat", Destination::Mosquitto, "qos: 1, format: flatJson"),
    case("mqtt", "influx", Destination::Mosquitto, "qos: 1, format: influx"),
    case("network", "parts", Destination::Udp, ""),
    case("otlp", "protobuf", Destination::Http, "gzip: false"),
    case("remoteWrite", "protobuf", Destination::Http, "staleMarkers: false"),
    case("rrd", "store", Destination::Store, ""),
    case("rrdcached", "daemon", Destination::Rrdcached, "collectStatistics: false"),
    case("statsd", "udp", Destination::Udp, "protocol: udp"),
    case("tsdb", "lines", Destination::Tcp, ""),
];

//! The paths under which release 0.1.0 has what is now elsewhere. They are for other people's
//! programs; the project itself does not use them.

mod kinds;

pub use pollard_engine::{
    Agent, Context, OWN_METRICS, Settings, emit, metrics, permissions, status,
};
pub use pollard_net as net;

pub mod cluster {
    use std::sync::OnceLock;

    pub use pollard_engine::pods;

    pub use crate::kubernetes::{Args, Link};

    pub fn client(agent: &pollard_engine::Agent) -> Option<kube::Client> {
        agent.shared::<OnceLock<kube::Client>>().get().cloned()
    }
}

pub mod http {
    pub use pollard_engine::endpoint::{OwnPort, Site};
    pub use pollard_engine::routes::serve_site;
    pub use pollard_net::http_server::{Body, Limits, full, serve, text};

    pub use crate::routes::{serve_own_port, ui};
}

pub mod page {
    pub use pollard_engine::endpoint::{Page, Reshaped, Snapshot};
}

pub mod pipeline {
    pub use pollard_engine::cache::{Cache, Cached, Origin};
    pub use pollard_engine::output::Outlet;
    pub use pollard_engine::pipeline::{Demand, Pipeline, Watcher};
}

pub mod rules {
    use super::kinds::{OutputKind, outputs};
    pub use crate::kubernetes::events;

    pub const OUTPUTS: &[OutputKind] = &outputs(["alertmanager"]);
}

pub mod inputs {
    pub use pollard_engine::input::{
        AsyncInput, Feed, Input, Plugin, Started, Unsupported, unless_absent,
    };
    pub use pollard_engine::rounds::{ByName, PerReader, SharedFile};

    pub use super::kinds::InputKind;
    use super::kinds::inputs;

    pub mod apps {
        pub use pollard_engine::program;
        pub use pollard_inputs_apps::databases::redis;
        pub use pollard_inputs_apps::listeners::statsd;
        pub use pollard_inputs_apps::services::chrony;
        pub use pollard_inputs_apps::text;

        pub const INPUTS: &[super::InputKind] = &super::inputs([
            "apache",
            "chrony",
            "curl",
            "curl_json",
            "exec",
            "folsom",
            "listen",
            "memcached",
            "nagios3stats",
            "nginx",
            "ntpdate",
            "ping",
            "prometheus",
            "redis",
            "self",
            "splunksearchpeers",
            "statsd",
            "syslogngstats",
            "table",
            "tail",
            "tail_csv",
        ]);

        pub mod shh {
            pub use pollard_inputs_apps::listeners::listen::{Listen, line};
            pub use pollard_inputs_apps::services::folsom::Folsom;
            pub use pollard_inputs_apps::services::nagios::Nagios;
            pub use pollard_inputs_apps::services::ntpdate::Ntpdate;
            pub use pollard_inputs_apps::services::own::Own;
            pub use pollard_inputs_apps::services::sntp;
            pub use pollard_inputs_apps::services::splunk::{self, Splunk};
            pub use pollard_inputs_apps::services::syslog_ng::SyslogNg;
        }

        pub mod web {
            pub use pollard_inputs_apps::web::apache::Apache;
            pub use pollard_inputs_apps::web::curl::Curl;
            pub use pollard_inputs_apps::web::curl_json::CurlJson;
            pub use pollard_inputs_apps::web::json;
            pub use pollard_inputs_apps::web::nginx::Nginx;
            pub use pollard_inputs_apps::web::prometheus::Prometheus;
        }
    }

    pub mod cgroups {
        pub use pollard_inputs_host::cgroups::Cgroups;

        pub const INPUTS: &[super::InputKind] = &super::inputs(["cgroups"]);
    }

    pub mod core {
        pub const INPUTS: &[super::InputKind] = &super::inputs([
            "contextswitch",
            "cpu",
            "df",
            "disk",
            "fhcount",
            "interface",
            "load",
            "memory",
            "swap",
            "uptime",
            "vmem",
        ]);
    }

    pub mod network {
        pub use pollard_engine::relay::{Arrival, Relay};
        pub use pollard_inputs_apps::listeners::network::Network;

        pub const INPUTS: &[super::InputKind] = &super::inputs(["network"]);
    }

    pub mod node {
        pub const INPUTS: &[super::InputKind] = &super::inputs([
            "arp",
            "battery",
            "bonding",
            "btrfs",
            "buddyinfo",
            "conntrack",
            "cpufreq",
            "dmi",
            "edac",
            "entropy",
            "ethstat",
            "fibrechannel",
            "filecount",
            "hugepages",
            "infiniband",
            "ipc",
            "ipvs",
            "irq",
            "md",
            "netclass",
            "nfs",
            "numa",
            "nvme",
            "os",
            "pressure",
            "processes",
            "protocols",
            "rapl",
            "schedstat",
            "sensors",
            "sockstat",
            "softirqs",
            "softnet",
            "tcpconns",
            "textfile",
            "thermal",
            "time",
            "timex",
            "udp_queues",
            "uname",
            "users",
            "watchdog",
            "xfs",
            "zfs_arc",
        ]);
    }

    pub mod receivers {
        pub use pollard_inputs_apps::brokers::message;

        pub const INPUTS: &[super::InputKind] = &super::inputs(["mqtt", "amqp"]);
    }
}

pub mod outputs {
    pub use pollard_engine::output::{Closing, Destination, Output};

    pub use super::kinds::OutputKind;
    use super::kinds::outputs;

    pub mod cirgonus {
        pub const OUTPUTS: &[super::OutputKind] = &super::outputs(["cirgonus"]);
    }

    pub mod delivery {
        use std::time::Duration;

        pub use pollard_config::outputs::QueueOptions;
        pub use pollard_engine::delivery::{Failure, Queue, Sender, Sink, Transport, spool};

        pub struct BackOff(pollard_net::BackOff);

        impl Default for BackOff {
            fn default() -> Self {
                Self(pollard_net::BackOff::for_connection())
            }
        }

        impl BackOff {
            pub const STEADY: Duration = pollard_net::BackOff::STEADY;

            pub fn next_wait(&mut self, asked: Duration) -> Duration {
                self.0.next_wait_at_least(asked)
            }
        }
    }

    pub mod history {
        use std::sync::Arc;

        pub use pollard_outputs::rrd::{file_name, line};

        pub use crate::store;

        pub const OUTPUTS: &[super::OutputKind] = &super::outputs(["rrd", "rrdcached"]);

        pub fn volume(agent: &pollard_engine::Agent) -> Option<Arc<pollard_rrd::volume::Volume>> {
            agent.volumes.first()
        }
    }

    pub mod push {
        pub use pollard_protocols::notification as notice;

        pub const OUTPUTS: &[super::OutputKind] = &super::outputs(["mqtt", "amqp", "amqp1"]);

        pub mod amqp {
            pub use pollard_outputs::brokers::amqp::{Amqp, Amqp1};
            pub use pollard_protocols::amqp::{connection, dialer};
        }

        pub mod mqtt {
            pub use pollard_outputs::brokers::mqtt::Mqtt;
            pub use pollard_protocols::mqtt::{connection, packet};
        }
    }

    pub mod servers {
        pub use pollard_outputs::http::HttpSender as Poster;
        pub use pollard_outputs::{Content, FormatOutput as Queued};

        pub const OUTPUTS: &[super::OutputKind] = &super::outputs([
            "csv",
            "graphite",
            "http",
            "influxdb",
            "influxdbUdp",
            "l2met",
            "librato",
            "log",
            "network",
            "otlp",
            "prometheus",
            "remoteWrite",
            "statsd",
            "tsdb",
        ]);
    }
}

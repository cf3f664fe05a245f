//! The paths under which release 0.1.0 has what is now in `pollard_config` or at this crate's root.
//! They are for other people's programs; the project itself does not use them.

pub use pollard_config::{
    API_VERSION, FieldPath, GROUP, Kind, NodeConfig, NodeLabels, NodeOutput, NodePlugin,
    NodeSelector, Override, Placement, Problem, Problems, Resource, Step, VERSION, fields, files,
    nearest, schema, unknown,
};

macro_rules! kinds {
    ($kind:ident: $($options:ty),* $(,)?) => { &[$(super::$kind::of::<$options>()),*] };
}

pub mod cluster {
    pub use crate::{
        ACCEPTED, AGENT_LABELS, AgentPod, AgentReport, BUNDLE_KEY, Bundle, BundleError,
        DEFAULTS_KEY, Defaults, Entry, FailingNode, Fault, NodeCounts, OverriddenField, PodHealth,
        READY, Report, Revision, Status, StoreAccess, VolumeReport, VolumeStatus, api_resource,
        client, definitions, explain, follow, shorten,
    };

    pub struct Backoff(pollard_net::BackOff);

    impl Default for Backoff {
        fn default() -> Self {
            Self(pollard_net::BackOff::for_api_server())
        }
    }

    impl Backoff {
        pub fn next_pause(&mut self) -> std::time::Duration {
            self.0.next_wait()
        }
    }
}

pub mod rules {
    use pollard_config::outputs::Output;
    pub use pollard_config::outputs::alerts::Alertmanager;
    pub use pollard_config::rule_set::{RuleSet, check_together};
    pub use pollard_config::rules::*;

    pub const OUTPUTS: &[Output] = &[Output::of::<Alertmanager>()];
}

pub mod plugins {
    pub use pollard_config::plugins::{Globals, Plugin, PluginOptions, Running};

    pub mod apps {
        pub use pollard_config::plugins::databases::{
            Memcached, MemcachedInstance, Redis, RedisNode, RedisQuery,
        };
        pub use pollard_config::plugins::devices::{AddressFamily, Ping};
        pub use pollard_config::plugins::files::{
            CsvFile, CsvMetric, Table, TableFile, TableResult, Tail, TailCsv, TailFile,
        };
        pub use pollard_config::plugins::listeners::{Listen, ListenNetwork, Statsd};
        pub use pollard_config::plugins::programs::{Exec, ExecProgram};
        pub use pollard_config::plugins::services::{
            Chrony, Folsom, Nagios3Stats, Ntpdate, Own, SplunkSearchPeers, SyslogNgStats,
        };
        pub use pollard_config::plugins::web::{
            Apache, Curl, CurlJson, CurlPage, JsonKey, JsonUrl, Nginx, Prometheus, ScrapeTarget,
            Statistic, StatusPage,
        };
        pub use pollard_config::plugins::{Bucket, DsType, LineMatch, MAX_SERIES, Request};

        pub const PLUGINS: &[super::Plugin] = kinds!(Plugin: Apache, Chrony, Curl, CurlJson, Exec, Folsom, Listen, Memcached, Nagios3Stats, Nginx, Ntpdate, Own, Ping, Prometheus, Redis, SplunkSearchPeers, Statsd, SyslogNgStats, Table, Tail, TailCsv);
    }

    pub mod cgroups {
        pub use pollard_config::plugins::cgroups::{Cgroups, Level, Resource};

        pub const PLUGINS: &[super::Plugin] = kinds!(Plugin: Cgroups);
    }

    pub mod control {
        pub use pollard_config::plugins::listeners::Unixsock;

        pub const PLUGINS: &[super::Plugin] = kinds!(Plugin: Unixsock);
    }

    pub mod core {
        pub use pollard_config::plugins::cpu::{ContextSwitch, Cpu, Load};
        pub use pollard_config::plugins::memory::{Memory, Swap, Vmem};
        pub use pollard_config::plugins::network::Interface;
        pub use pollard_config::plugins::storage::{Df, Disk};
        pub use pollard_config::plugins::system::{FhCount, Uptime};

        pub const PLUGINS: &[super::Plugin] = kinds!(Plugin: ContextSwitch, Cpu, Df, Disk, FhCount, Interface, Load, Memory, Swap, Uptime, Vmem);
    }

    pub mod network {
        pub use pollard_config::plugins::listeners::{Listener, Network};

        pub const PLUGINS: &[super::Plugin] = kinds!(Plugin: Network);
    }

    pub mod node {
        pub use pollard_config::plugins::cpu::{CpuFreq, Irq, SchedStat, SoftIrqs};
        pub use pollard_config::plugins::hardware::{
            Battery, Dmi, Edac, Rapl, Sensors, Thermal, Watchdog,
        };
        pub use pollard_config::plugins::memory::{BuddyInfo, HugePages, Numa};
        pub use pollard_config::plugins::network::{
            Arp, Bonding, Conntrack, EthStat, EthStatMap, InfiniBand, Ipvs, NetClass, Protocols,
            SockStat, SoftNet, TcpConns, UdpQueues,
        };
        pub use pollard_config::plugins::storage::{
            Btrfs, CountedDirectory, FibreChannel, FileCount, Md, Nfs, Nvme, Scaled, Xfs, ZfsArc,
        };
        pub use pollard_config::plugins::system::{
            Entropy, Ipc, Os, Pressure, Process, ProcessDetails, ProcessMatch, Processes, TextFile,
            Time, Timex, Uname, Users,
        };

        pub const PLUGINS: &[super::Plugin] = kinds!(Plugin: Battery, BuddyInfo, Conntrack, EthStat, FileCount, HugePages, Irq, Md, NetClass, Nfs, Processes, Protocols, Sensors, SockStat, TcpConns, TextFile, Thermal, Arp, Bonding, Btrfs, CpuFreq, Dmi, Edac, Entropy, FibreChannel, InfiniBand, Ipc, Ipvs, Numa, Nvme, Os, Pressure, Rapl, SchedStat, SoftIrqs, SoftNet, Time, Timex, UdpQueues, Uname, Users, Watchdog, Xfs, ZfsArc);
    }

    pub mod receivers {
        pub use pollard_config::plugins::brokers::{
            AmqpInput, AmqpSubscription, MqttInput, MqttSubscription, Subscriptions,
        };

        pub const PLUGINS: &[super::Plugin] = kinds!(Plugin: MqttInput, AmqpInput);
    }
}

pub mod outputs {
    pub use pollard_config::outputs::{NamingChoice, Output, OutputOptions, Shaping, is_kind_for};

    pub mod cirgonus {
        pub use pollard_config::outputs::served::{Cirgonus, CirgonusMetric, CirgonusType};

        pub const OUTPUTS: &[super::Output] = kinds!(Output: Cirgonus);
    }

    pub mod history {
        pub use pollard_config::outputs::rrd::{
            Archives, Claim, Files, RemoteStore, Rrd, Rrdcached, STORE_PORT, Volume,
        };

        pub const OUTPUTS: &[super::Output] = kinds!(Output: Rrd, Rrdcached);
    }

    pub mod push {
        pub use pollard_config::outputs::brokers::{
            Amqp, Amqp1, AmqpBroker, AmqpContent, AmqpExchange, AmqpFormat, Mqtt, MqttBroker,
            MqttFormat, MqttVersion,
        };
        pub use pollard_config::outputs::{ExtraLabels, QueueOptions};

        pub const OUTPUTS: &[super::Output] = kinds!(Output: Mqtt, Amqp, Amqp1);
    }

    pub mod servers {
        pub use pollard_config::outputs::files::{Csv, L2met, Log, LogFormat};
        pub use pollard_config::outputs::http::{
            Http, HttpEndpoint, HttpFormat, InfluxDb, Librato, Otlp, RemoteWrite,
        };
        pub use pollard_config::outputs::served::Prometheus;
        pub use pollard_config::outputs::sockets::{
            Graphite, GraphiteStyle, InfluxDbUdp, Network, Precision, Protocol, SecurityLevel,
            Statsd, TcpOptions, Tsdb, UdpOptions,
        };

        pub const OUTPUTS: &[super::Output] = kinds!(Output: Prometheus, RemoteWrite, Otlp, Network, Graphite, Http, InfluxDb, InfluxDbUdp, Tsdb, Statsd, Librato, L2met, Csv, Log);
    }
}

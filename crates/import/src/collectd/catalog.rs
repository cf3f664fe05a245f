//! What becomes of each of collectd 5.12's plugins, and of the options that have no field.

/// What the import makes of a collectd plugin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    /// The input of the same name.
    Input,
    Output,
    /// Part of a RuleConfig.
    Rule,
    /// The same result is had in this other way.
    Elsewhere(&'static str),
    Missing,
}

pub const MISSING: &str =
    "Pollard lacks it; keep a collectd for it, and let it send to the network input";

/// Each fate, with the plugins that have it.
pub const PLUGINS: &[(Fate, &str)] = &[
    (
        Fate::Input,
        "apache battery buddyinfo cgroups chrony conntrack contextswitch cpu cpufreq curl curl_json df disk \
         entropy ethstat exec fhcount filecount hugepages interface ipc ipvs irq load md memcached memory nfs \
         nginx numa ping processes protocols redis sensors statsd swap table tail tail_csv tcpconns thermal \
         unixsock uptime users vmem zfs_arc",
    ),
    (
        Fate::Output,
        "amqp amqp1 csv mqtt network rrdcached rrdtool write_graphite write_http write_influxdb_udp write_log \
         write_prometheus write_tsdb",
    ),
    (
        Fate::Rule,
        "aggregation match_empty_counter match_hashed match_regex match_timediff match_value \
         target_notification target_replace target_scale target_set threshold",
    ),
    (
        Fate::Elsewhere("the agent logs to standard error; see --log-level and --log-format"),
        "log_logstash logfile syslog",
    ),
    (Fate::Elsewhere("run the collector as a program under exec"), "java lua perl python"),
    (
        Fate::Elsewhere(
            "run the system's Prometheus exporter, and read that with the prometheus input",
        ),
        "apcups bind ceph dbi genericjmx gpu_nvidia ipmi modbus mysql netapp nut openldap openvpn oracle \
         ovs_stats postgresql powerdns redfish routeros slurm smart snmp varnish virt zookeeper",
    ),
    (Fate::Elsewhere("read Jolokia's answers with curl_json"), "curl_jolokia"),
    (Fate::Elsewhere("match the document's text with curl"), "curl_xml"),
    (Fate::Elsewhere("match the log's lines with tail"), "logparser"),
    (
        Fate::Elsewhere("the sensors input reads disks' temperatures and the board's"),
        "hddtemp mbmon",
    ),
    (
        Fate::Elsewhere("the infiniband input has its counters, under node_exporter's names"),
        "infiniband",
    ),
    (
        Fate::Elsewhere("the interface and netclass inputs have the links' counters and state"),
        "connectivity netlink",
    ),
    (Fate::Elsewhere("the protocols input has the IP counters"), "ipstats"),
    (Fate::Elsewhere("the md input has the arrays' state; put a threshold on it"), "mdevents"),
    (Fate::Elsewhere("the edac input counts memory errors"), "mcelog"),
    (Fate::Elsewhere("the cpufreq and rapl inputs have frequency and energy"), "turbostat"),
    (Fate::Elsewhere("the timex and ntpdate inputs have the clock's offset"), "ntpd"),
    (Fate::Elsewhere("put a threshold on uptime"), "check_uptime"),
    (Fate::Elsewhere("put a threshold on a group of the processes input"), "procevent"),
    (Fate::Elsewhere("set the name with --node-name"), "uuid"),
    (
        Fate::Elsewhere("use the alertmanager output, or a notification program under exec"),
        "notify_desktop notify_email notify_nagios",
    ),
    (
        Fate::Elsewhere("send to an OpenTelemetry Collector with the otlp output"),
        "write_kafka write_stackdriver",
    ),
    (Fate::Elsewhere("send to its Graphite listener with the graphite output"), "write_riemann"),
    (Fate::Elsewhere("the log output prints values to the agent's log"), "write_syslog"),
    (Fate::Elsewhere("the network input and output connect two agents"), "grpc"),
    (
        Fate::Missing,
        "aquaero ascent barometer capabilities cpusleep dcpmm dns dpdk_telemetry dpdkevents dpdkstat drbd email \
         fscache gmond gps intel_pmu intel_rdt iptables lpar madwifi memcachec mic multimeter olsrd onewire \
         ovs_events pcie_errors pinba serial sigrok snmp_agent synproxy sysevent target_v5upgrade teamspeak2 \
         ted tokyotyrant ubi vserver wireless write_mongodb write_redis write_sensu xencpu",
    ),
];

/// Each piece of advice, with the options that get it, in lower case.
const OPTIONS: &[(&str, &str)] = &[
    (
        "the agent has no need of it",
        "readthreads writethreads pidfile plugindir globals createfilesasync",
    ),
    (
        "each output has a bounded queue; see its queue.memory",
        "writequeuelimithigh writequeuelimitlow",
    ),
    (
        "the agent's own metrics are on /metrics, and the self input sends some on",
        "collectinternalstats",
    ),
    ("outputs send each cycle; the rrd output has cacheTimeout", "flushinterval flushtimeout"),
    ("a failing output is always logged, once for each cause", "logsenderrors loghttperror"),
    (
        "TLS is 1.2 or 1.3 with modern ciphers; tls.requireTls13 is stricter",
        "sslversion sslciphers tlsprotocol ciphersuite",
    ),
    (
        "the name is checked; tls.serverName sets another, and tls.insecureSkipVerify checks nothing",
        "verifyhost tlsverifyhostname",
    ),
    ("join the certificates into one file, and name that with CACert", "capath"),
    ("store the key without a passphrase", "clientkeypass"),
    ("only basic authentication and bearer tokens are supported", "digest"),
    ("both families are tried; an address in the URL picks one", "addressfamily"),
    (
        "the name is looked up at each connection; see reconnectInterval",
        "resolveinterval resolvejitter",
    ),
    ("a request ends after timeout", "lowspeedlimit"),
    ("a scrape reads afresh, so nothing is stale", "stalenessdelta"),
    ("reserved space is always reported", "reportreserved"),
    ("it has no effect on Linux", "usebsdname uniquename"),
    (
        "sensors are read from /sys as the driver gives them; rename and scale them with a RuleConfig",
        "sensorconfigfile",
    ),
    ("collectd ignores it here too; put it in a <LoadPlugin> block", "interval"),
    ("collectd includes no files inside a block", "include"),
];

fn find<T: Copy>(table: &[(T, &str)], name: &str) -> Option<T> {
    table
        .iter()
        .find(|(_, names)| names.split_whitespace().any(|it| it == name))
        .map(|(found, _)| *found)
}

/// `plugin` is in lower case.
pub fn fate(plugin: &str) -> Fate {
    find(PLUGINS, plugin).unwrap_or(Fate::Missing)
}

pub(super) fn route_for_option(option: &str) -> Option<&'static str> {
    find(OPTIONS, option)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_plugin_has_one_fate_and_each_input_exists() {
        for (listed, names) in PLUGINS {
            for name in names.split_whitespace() {
                assert_eq!(fate(name), *listed, "{name}");
                assert!(
                    *listed != Fate::Input
                        || pollard_config::plugins::Plugin::named(name).is_some(),
                    "{name}"
                );
            }
        }
    }
}

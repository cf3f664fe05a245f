//! "Did you mean": near spellings, and other systems' names for our inputs and outputs.

/// Each of our names, with what node_exporter, Telegraf, shh, cirgonus and collectd call the same.
const OTHER_NAMES: &[(&str, &str)] = &[
    ("apache", "httpd lighttpd"),
    ("battery", "powersupplyclass"),
    ("cgroups", "cadvisor cgroup container containers docker kubernetes pods"),
    ("conntrack", "nf_conntrack"),
    ("contextswitch", "kernel"),
    ("cpu", "cpu_usage stat"),
    ("cpuinfo", "cpu_info"),
    ("curl", "http_response"),
    ("curl_json", "httpjson json_poll"),
    ("df", "filesystem fs fs_usage"),
    ("disk", "diskio diskstats io_usage"),
    ("ethstat", "ethtool"),
    ("exec", "command execd"),
    ("fhcount", "filefd filenr"),
    ("interface", "net net_usage netdev nif"),
    ("irq", "interrupts"),
    ("load", "load_average loadavg system"),
    ("md", "mdadm mdstat raid"),
    ("memory", "mem mem_usage meminfo"),
    ("nfs", "nfsclient nfsd"),
    ("ntpdate", "ntp ntpq"),
    ("numa", "meminfo_numa"),
    ("pressure", "psi"),
    ("processes", "procstat"),
    ("protocols", "netstat nstat"),
    ("redis", "valkey"),
    ("sensors", "hwmon temp"),
    ("systemd", "systemd_units"),
    ("tcpconns", "tcpstat"),
    ("thermal", "thermal_zone"),
    ("vmem", "kernel_vmstat vmstat"),
    ("zfs_arc", "zfs"),
    ("amqp", "amqp_consumer rabbitmq"),
    ("mqtt", "mosquitto mqtt_consumer"),
    ("graphite", "carbon write_graphite"),
    ("http", "write_http"),
    ("influxdb", "influxdb_v2"),
    ("influxdbUdp", "write_influxdb_udp"),
    ("log", "write_log"),
    ("otlp", "opentelemetry otel"),
    ("prometheus", "prometheus_client write_prometheus"),
    ("remoteWrite", "prometheusremotewrite"),
    ("rrd", "rrdtool"),
    ("tsdb", "opentsdb write_tsdb"),
];

/// Other systems' inputs that we lack, and that are spelt like an unrelated one of ours.
const LOOKALIKES: [&str; 2] = ["dbi", "zone"];

/// Case and separators aside.
fn plain(name: &str) -> String {
    let letters = name.chars().filter(|c| !"_-".contains(*c));
    letters.take(100).flat_map(char::to_lowercase).collect()
}

/// The valid name that `name` is a near spelling of, or another system's word for.
pub fn nearest<'a>(name: &str, valid: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = Some(plain(name)).filter(|name| !LOOKALIKES.contains(&name.as_str()))?;
    let distance = |valid: &str| {
        let others = OTHER_NAMES.iter().filter(|(ours, _)| *ours == valid);
        if others.flat_map(|(_, others)| others.split(' ')).any(|other| plain(other) == name) {
            return Some(0);
        }
        let valid = plain(valid);
        let edits = strsim::damerau_levenshtein(&name, &valid);
        let longer = name.len().max(valid.len());
        let shorter = name.len().min(valid.len());
        let is_typo = edits <= ((longer + 1) / 4).min(3);
        let is_cut_short =
            shorter >= 3 && edits <= 4 && (valid.starts_with(&name) || name.starts_with(&valid));
        (is_typo || is_cut_short).then_some(edits)
    };
    let near = valid.into_iter().filter_map(|valid| Some((distance(valid)?, valid)));
    near.min_by_key(|(edits, _)| *edits).map(|(_, valid)| valid)
}

/// `unknown <what> "<name>"`, and `; did you mean "<nearest>"?` if there is one.
pub fn unknown<'a>(what: &str, name: &str, valid: impl IntoIterator<Item = &'a str>) -> String {
    match nearest(name, valid) {
        Some(nearest) => format!("unknown {what} {name:?}; did you mean {nearest:?}?"),
        None => format!("unknown {what} {name:?}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::outputs::Output;
    use crate::plugins::Plugin;

    #[test]
    fn only_near_spellings_and_other_systems_names_are_suggested() {
        let input = |name| nearest(name, Plugin::all().map(|plugin| plugin.name));
        for (name, ours) in [
            ("memroy", "memory"),
            ("CPU", "cpu"),
            ("curlJson", "curl_json"),
            ("memcache", "memcached"),
            ("filesystem", "df"),
            ("diskstats", "disk"),
            ("net", "interface"),
            ("system", "load"),
        ] {
            assert_eq!(input(name), Some(ours), "{name}");
        }
        for name in ["kafka", "haproxy", "mongodb", "docker-swarm", "gpu_nvidia", "dbi", "x", ""] {
            assert_eq!(input(name), None, "{name}");
        }
        assert_eq!(nearest("mysql", ["amqp", "mqtt"]), None);
    }

    #[test]
    fn each_other_name_leads_to_an_input_or_an_output() {
        for (ours, _) in OTHER_NAMES {
            let is_output = Output::all().any(|output| output.name == *ours);
            assert!(is_output || Plugin::named(ours).is_some(), "{ours}");
        }
    }
}

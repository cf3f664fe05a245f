//! From an agent's series to one row for each node or pod.

use serde::{Deserialize, Serialize};

/// Their traffic passes through a physical interface too, or never leaves the node.
const INNER_INTERFACES: [&str; 12] = [
    "lo", "veth", "cni", "docker", "br-", "cali", "lxc", "cilium", "flannel", "tunl", "vxlan",
    "kube-",
];

/// One series in collectd's JSON, with rates.
#[derive(Deserialize)]
pub struct Reading {
    host: String,
    plugin: String,
    plugin_instance: String,
    #[serde(rename = "type")]
    type_name: String,
    type_instance: String,
    values: Vec<Option<f64>>,
}

/// What is unknown, or does not apply, is `None`.
#[derive(Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Usage {
    pub node: String,
    pub namespace: Option<String>,
    pub pod: Option<String>,
    pub cpu_percent: Option<f64>,
    pub cpu_cores: Option<f64>,
    pub load: Option<f64>,
    pub memory_bytes: Option<f64>,
    /// Of a node's memory, or of a pod's limit.
    pub memory_percent: Option<f64>,
    pub received_bytes_per_second: Option<f64>,
    pub sent_bytes_per_second: Option<f64>,
}

/// The readings of one node or one pod. There is at least one.
struct Group<'a> {
    readings: &'a [Reading],
}

impl Group<'_> {
    /// One data source, summed over the readings that `wanted` accepts.
    fn sum(&self, source: usize, wanted: impl Fn(&Reading) -> bool) -> Option<f64> {
        let readings = self.readings.iter().filter(|reading| wanted(reading));
        readings.filter_map(|reading| *reading.values.get(source)?).reduce(|a, b| a + b)
    }

    fn of(&self, type_name: &str, instance: &str) -> Option<f64> {
        self.sum(0, |it| it.type_name == type_name && it.type_instance == instance)
    }

    fn with_traffic(&self, is_counted: impl Fn(&Reading) -> bool) -> Usage {
        let octets = |it: &Reading| it.type_name == "if_octets" && is_counted(it);
        Usage {
            node: self.readings[0].host.clone(),
            received_bytes_per_second: self.sum(0, octets),
            sent_bytes_per_second: self.sum(1, octets),
            ..Usage::default()
        }
    }

    /// The cpu input gives ticks or percentages, by state or as `active` alone.
    fn cpu_percent(&self) -> Option<f64> {
        let is_state = |it: &Reading| it.plugin == "cpu" && it.type_name != "count";
        let active: Vec<_> =
            self.readings.iter().filter(|it| it.type_instance == "active").collect();
        if !active.is_empty() {
            return Some(self.of("percent", "active")? / active.len() as f64);
        }
        let is_idle = |it: &Reading| is_state(it) && ["idle", "wait"].contains(&&*it.type_instance);
        Some(100.0 - percent(self.sum(0, is_idle), self.sum(0, is_state))?)
    }
}

fn percent(part: Option<f64>, whole: Option<f64>) -> Option<f64> {
    Some(100.0 * part? / whole.filter(|whole| *whole > 0.0)?)
}

pub fn of_nodes(mut readings: Vec<Reading>) -> Vec<Usage> {
    readings.sort_by(|a, b| a.host.cmp(&b.host));
    let row = |node: Group| {
        let used = node.of("memory", "used");
        let all = node.sum(0, |it| it.type_name == "memory");
        let is_outer = |it: &Reading| {
            !INNER_INTERFACES.iter().any(|name| it.plugin_instance.starts_with(name))
        };
        Usage {
            cpu_percent: node.cpu_percent(),
            load: node.sum(0, |it| it.type_name == "load"),
            memory_bytes: used,
            memory_percent: percent(used, all).or(node.of("percent", "used")),
            ..node.with_traffic(is_outer)
        }
    };
    readings.chunk_by(|a, b| a.host == b.host).map(|readings| Group { readings }).map(row).collect()
}

pub fn of_pods(mut readings: Vec<Reading>) -> Vec<Usage> {
    readings.sort_by(|a, b| a.plugin_instance.cmp(&b.plugin_instance));
    let row = |pod: Group| {
        let (namespace, name) = pod.readings[0].plugin_instance.split_once('_')?;
        let working_set = pod.of("memory", "working_set");
        Some(Usage {
            namespace: Some(namespace.into()),
            pod: Some(name.into()),
            cpu_cores: pod.of("total_time_in_ms", "cpu").map(|millis| millis / 1000.0),
            memory_bytes: working_set,
            memory_percent: percent(working_set, pod.of("memory", "limit")),
            ..pod.with_traffic(|_| true)
        })
    };
    let pods = readings.chunk_by(|a, b| a.plugin_instance == b.plugin_instance);
    pods.map(|readings| Group { readings }).filter_map(row).collect()
}

#[cfg(test)]
mod tests {
    use pollard_model::IdentifierRef;

    use super::*;

    fn readings(series: &[(&str, &[f64])]) -> Vec<Reading> {
        let reading = |(id, values): &(&str, &[f64])| {
            let [host, plugin, plugin_instance, type_name, type_instance] =
                IdentifierRef::parse(id).unwrap().fields().map(String::from);
            let values = values.iter().copied().map(Some).collect();
            Reading { host, plugin, plugin_instance, type_name, type_instance, values }
        };
        series.iter().map(reading).collect()
    }

    #[test]
    fn a_node_counts_its_outer_traffic_once() {
        let rows = of_nodes(readings(&[
            ("n/cpu-0/cpu-user", &[50.0]),
            ("n/cpu-0/cpu-idle", &[50.0]),
            ("n/cpu-1/cpu-idle", &[100.0]),
            ("n/memory/memory-used", &[100.0]),
            ("n/memory/memory-free", &[900.0]),
            ("n/interface-eth0/if_octets", &[7.0, 8.0]),
            ("n/interface-veth1/if_octets", &[7.0, 8.0]),
            ("other/cpu/percent-active", &[12.0]),
        ]));
        let row = &rows[0];
        assert_eq!(
            [row.cpu_percent, row.memory_percent, row.sent_bytes_per_second, row.load],
            [Some(25.0), Some(10.0), Some(8.0), None]
        );
        assert_eq!(rows[1].cpu_percent, Some(12.0));
    }

    #[test]
    fn a_pod_is_measured_against_its_limit() {
        let rows = of_pods(readings(&[
            ("n/k8s_pod-shop_web-1/total_time_in_ms-cpu", &[250.0]),
            ("n/k8s_pod-shop_web-1/memory-working_set", &[30.0]),
            ("n/k8s_pod-shop_web-1/memory-limit", &[60.0]),
        ]));
        assert_eq!(rows[0].pod.as_deref(), Some("web-1"));
        assert_eq!([rows[0].cpu_cores, rows[0].memory_percent], [Some(0.25), Some(50.0)]);
    }
}

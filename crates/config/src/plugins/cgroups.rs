//! The input for pods, containers and other control groups.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Plugin, PluginOptions};
use crate::Problems;
use crate::fields::Match;

pub(super) const PLUGINS: &[Plugin] =
    &[Plugin::of::<Cgroups>(), Plugin::of::<PodStorage>(), Plugin::of::<PodTcp>()];

/// What pods, containers and other cgroups use. cAdvisor's names are at /metrics/cadvisor.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Cgroups {
    /// Which parts of Kubernetes are reported. Outside a cluster they, and other containers, are
    /// named by their paths.
    pub levels: Vec<Level>,
    /// The namespaces whose pods are reported, by name or /regex/. Without it, all.
    pub namespaces: Vec<Match>,
    /// The pod labels that series get, by key or /regex/. `app.x/y` becomes `label_app_x_y`.
    pub pod_labels: Vec<Match>,
    /// Adds the label `workload`: the pod's Deployment, StatefulSet, DaemonSet or Job, or else the pod.
    pub workload_label: bool,
    /// Further cgroups to report, by path. A `*` stands for any part of one name.
    #[schemars(length(max = 100))]
    pub paths: Vec<String>,
    /// What is read for each of those.
    pub resources: Vec<Resource>,
    /// Also cAdvisor's finer families, such as page faults and dirty pages. It doubles the series.
    pub details: bool,
    /// For collectd's own series, the CPU time of each cgroup two levels down: those to report, by
    /// name or /regex/. Without it, all.
    pub cgroups: Vec<Match>,
    /// Reports all but the selected `cgroups`.
    pub ignore_selected: bool,
    /// Amounts and totals in collectd's naming.
    pub values_absolute: bool,
    /// CPU as a percentage of a core, the request and the limit; memory of the limit; and the share
    /// of periods throttled.
    pub values_percentage: bool,
    /// The most files kept open, and never over half of the process's limit. One costs about 5 KiB
    /// of kernel memory; the rest cost more CPU.
    #[schemars(range(max = 1_000_000))]
    pub max_open_files: u32,
}

impl Default for Cgroups {
    fn default() -> Self {
        use Resource::{Cpu, Io, Memory, Network, Pids, Pressure};
        Self {
            levels: vec![Level::Container, Level::Pod, Level::Qos],
            namespaces: Vec::new(),
            pod_labels: Vec::new(),
            workload_label: false,
            details: false,
            paths: vec!["/".into(), "/*.slice".into()],
            resources: vec![Cpu, Memory, Io, Pids, Pressure, Network],
            cgroups: Vec::new(),
            ignore_selected: false,
            values_absolute: true,
            values_percentage: false,
            max_open_files: 6000,
        }
    }
}

impl PluginOptions for Cgroups {
    const NAME: &'static str = "cgroups";
    const DEFAULT: bool = true;

    fn check(&self, problems: &mut Problems) {
        problems.each("paths", &self.paths, |path, problems| {
            if path.is_empty() || path.split('/').any(|step| matches!(step, "." | "..")) {
                problems.add("must be a cgroup's path, such as /system.slice/sshd.service");
            } else if path.starts_with("/sys/fs/cgroup") {
                problems.add("must leave out where the hierarchy is mounted, as in /system.slice");
            } else if path.contains("**") {
                problems.add("a * matches within one name; write /*/* for two levels");
            }
        });
        if !self.values_absolute && !self.values_percentage {
            problems.add_at("valuesAbsolute", "can be false only with valuesPercentage");
        }
    }
}

/// Which pods an input reports, and the labels of their series.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct ReportedPods {
    /// The namespaces whose pods are reported, by name or /regex/. Without it, all.
    pub namespaces: Vec<Match>,
    /// The pod labels that series get, by key or /regex/. `app.x/y` becomes `label_app_x_y`.
    pub pod_labels: Vec<Match>,
    /// Adds the label `workload`: the pod's Deployment, StatefulSet, DaemonSet or Job, or else the pod.
    pub workload_label: bool,
}

impl ReportedPods {
    /// The options with which `cgroups` would report these pods alone.
    pub fn as_cgroups(self) -> Cgroups {
        let Self { namespaces, pod_labels, workload_label } = self;
        Cgroups {
            levels: vec![Level::Pod],
            namespaces,
            pod_labels,
            workload_label,
            ..Cgroups::default()
        }
    }
}

/// Each pod's TCP connections by state, and its retransmitted segments.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct PodTcp {
    #[serde(flatten)]
    pub pods: ReportedPods,
}

impl PluginOptions for PodTcp {
    const NAME: &'static str = "pod_tcp";
}

/// Use and I/O of each PersistentVolumeClaim, and each pod's ephemeral storage.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct PodStorage {
    #[serde(flatten)]
    pub pods: ReportedPods,
    /// Asks the node's kubelet how full the volumes are, which needs the chart's
    /// `kubeletStats.enabled`. false leaves I/O and limits, which need no right.
    pub usage: bool,
    /// Accepts a kubelet whose certificate is not signed by the cluster's CA, as is usual with kubeadm.
    pub insecure_skip_verify: bool,
}

impl Default for PodStorage {
    fn default() -> Self {
        Self { pods: ReportedPods::default(), usage: true, insecure_skip_verify: false }
    }
}

impl PluginOptions for PodStorage {
    const NAME: &'static str = "pod_storage";
}

/// A level of Kubernetes's cgroups.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Level {
    Container,
    Pod,
    Qos,
}

/// A resource whose use is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Resource {
    Cpu,
    Memory,
    Io,
    Pids,
    Pressure,
    Network,
}

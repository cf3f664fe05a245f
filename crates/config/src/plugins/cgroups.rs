//! The input for pods, containers and other control groups.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Plugin, PluginOptions};
use crate::Problems;
use crate::fields::Match;

pub(super) const PLUGINS: &[Plugin] = &[Plugin::of::<Cgroups>()];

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
    /// Further cgroups to report, by path. A `*` stands for any part of one name.
    #[schemars(length(max = 100))]
    pub paths: Vec<String>,
    /// What is read for each of those.
    pub resources: Vec<Resource>,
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

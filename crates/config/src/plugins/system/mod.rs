//! Options of the inputs for the operating system as a whole.

mod processes;

use std::path::Path;

pub use processes::{Process, ProcessDetails, ProcessMatch, Processes};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Plugin, PluginOptions, checks};
use crate::Problems;
use crate::fields::Match;

pub(super) const PLUGINS: &[Plugin] = &[
    Plugin::of::<Entropy>(),
    Plugin::of::<FhCount>(),
    Plugin::of::<Ipc>(),
    Plugin::of::<KernelHung>(),
    Plugin::of::<Os>(),
    Plugin::of::<Pressure>(),
    Plugin::of::<Processes>(),
    Plugin::of::<SeLinux>(),
    Plugin::of::<Sysctl>(),
    Plugin::of::<Systemd>(),
    Plugin::of::<TextFile>(),
    Plugin::of::<Time>(),
    Plugin::of::<Timex>(),
    Plugin::of::<Uname>(),
    Plugin::of::<Uptime>(),
    Plugin::of::<Users>(),
];

/// Entropy in the kernel's pool.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Entropy {}

impl PluginOptions for Entropy {
    const NAME: &'static str = "entropy";
    const DEFAULT: bool = true;
}

/// File handles in use, and their limit.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct FhCount {
    /// Numbers of handles.
    pub values_absolute: bool,
    /// Handles as percentages of the limit.
    pub values_percentage: bool,
}

impl Default for FhCount {
    fn default() -> Self {
        Self { values_absolute: true, values_percentage: false }
    }
}

impl PluginOptions for FhCount {
    const NAME: &'static str = "fhcount";
    const DEFAULT: bool = true;
}

/// System V semaphores, message queues and shared memory. In a cluster it needs hostIPC.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Ipc {}

impl PluginOptions for Ipc {
    const NAME: &'static str = "ipc";
}

/// The host's distribution, from its os-release file.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Os {}

impl PluginOptions for Os {
    const NAME: &'static str = "os";
    const DEFAULT: bool = true;
}

/// Time that tasks have waited for processors, memory and I/O.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Pressure {}

impl PluginOptions for Pressure {
    const NAME: &'static str = "pressure";
    const DEFAULT: bool = true;
}

/// Metrics that other programs write into `*.prom` files, in Prometheus's text format.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct TextFile {
    /// Directories of the host. In a cluster, the chart's `allow.paths` must cover them.
    pub directories: Vec<String>,
}

impl PluginOptions for TextFile {
    const NAME: &'static str = "textfile";
    const DEFAULT: bool = true;

    fn check(&self, problems: &mut Problems) {
        problems.at("directories", |problems| {
            for (index, path) in self.directories.iter().enumerate() {
                checks::path(index, path.as_str(), problems);
            }
        });
        let paths = self.directories.iter().map(Path::new);
        checks::distinct_entries("directories", paths, "it is listed twice", problems);
    }
}

/// The host's clock, time zone and clock source.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Time {}

impl PluginOptions for Time {
    const NAME: &'static str = "time";
    const DEFAULT: bool = true;
}

/// How well the kernel's clock is synchronised.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Timex {}

impl PluginOptions for Timex {
    const NAME: &'static str = "timex";
    const DEFAULT: bool = true;
}

/// The kernel's name and release.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Uname {}

impl PluginOptions for Uname {
    const NAME: &'static str = "uname";
    const DEFAULT: bool = true;
}

/// Time since the machine started.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Uptime {}

impl PluginOptions for Uptime {
    const NAME: &'static str = "uptime";
    const DEFAULT: bool = true;
}

/// Users who are logged in.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Users {}

impl PluginOptions for Users {
    const NAME: &'static str = "users";
}

/// Tasks that the kernel has found hung. It needs Linux 6.13.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct KernelHung {}

impl PluginOptions for KernelHung {
    const NAME: &'static str = "kernel_hung";
    const DEFAULT: bool = true;
}

/// Whether SELinux is on, and its mode.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct SeLinux {}

impl PluginOptions for SeLinux {
    const NAME: &'static str = "selinux";
    const DEFAULT: bool = true;
}

/// Chosen kernel settings, from /proc/sys.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Sysctl {
    /// Settings that hold numbers, such as `kernel.threads-max`. Several numbers get the label
    /// `index`, or names of their own: `fs.file-nr:total,current,max`.
    #[schemars(length(max = 1000))]
    pub include: Vec<String>,
    /// Settings that hold words, which become labels of `node_sysctl_info`.
    #[schemars(length(max = 1000))]
    pub include_info: Vec<String>,
}

impl PluginOptions for Sysctl {
    const NAME: &'static str = "sysctl";

    fn check(&self, problems: &mut Problems) {
        if self.include.is_empty() && self.include_info.is_empty() {
            problems.add("set include or includeInfo");
        }
        let is_word = |word: &str| {
            !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
        };
        for (field, entries) in [("include", &self.include), ("includeInfo", &self.include_info)] {
            checks::distinct_entries(field, entries.iter(), "it is listed twice", problems);
            problems.each(field, entries, |entry, problems| {
                let parts = entry.split_once(':').filter(|_| field == "include");
                let (name, keys) = parts.unwrap_or((entry, "none"));
                if !name.split(['.', '/']).chain(keys.split(',')).all(is_word) {
                    problems.add("must be a setting's name, such as net.core.somaxconn");
                }
                if checks::repeats(keys.split(',')).next().is_some() {
                    problems.add("gives two numbers the same name");
                }
            });
        }
    }
}

/// The state of systemd's units, over D-Bus. In a cluster it needs the chart's `systemd.enabled`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Systemd {
    /// The units to report, by name or /regex/. Without it, all but automounts, devices, mounts,
    /// scopes and slices.
    pub units: Vec<Match>,
    /// Leaves out the selected units as well, in place of reporting only them.
    pub ignore_selected: bool,
    /// Also each unit's tasks and their limit.
    pub report_tasks: bool,
    /// Also when each unit became active.
    pub report_start_time: bool,
}

impl PluginOptions for Systemd {
    const NAME: &'static str = "systemd";
}

//! Options of the inputs for the operating system as a whole.

mod processes;

use std::path::Path;

pub use processes::{Process, ProcessDetails, ProcessMatch, Processes};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Plugin, PluginOptions, checks};
use crate::Problems;

pub(super) const PLUGINS: &[Plugin] = &[
    Plugin::of::<Entropy>(),
    Plugin::of::<FhCount>(),
    Plugin::of::<Ipc>(),
    Plugin::of::<Os>(),
    Plugin::of::<Pressure>(),
    Plugin::of::<Processes>(),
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

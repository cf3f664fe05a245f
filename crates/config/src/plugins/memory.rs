//! Options of the inputs for memory and swap.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Plugin, PluginOptions};
use crate::fields::Match;

pub(super) const PLUGINS: &[Plugin] = &[
    Plugin::of::<BuddyInfo>(),
    Plugin::of::<HugePages>(),
    Plugin::of::<Ksmd>(),
    Plugin::of::<Memory>(),
    Plugin::of::<Numa>(),
    Plugin::of::<Swap>(),
    Plugin::of::<Vmem>(),
    Plugin::of::<ZoneInfo>(),
];

/// Use of physical memory.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Memory {
    /// Amounts in bytes.
    pub values_absolute: bool,
    /// Amounts as percentages of all memory.
    pub values_percentage: bool,
    /// In shh's naming, every field of /proc/meminfo in place of the main ones.
    pub full: bool,
}

impl Default for Memory {
    fn default() -> Self {
        Self { values_absolute: true, values_percentage: false, full: false }
    }
}

impl PluginOptions for Memory {
    const NAME: &'static str = "memory";
    const DEFAULT: bool = true;
}

/// Free blocks of memory by size, which show how fragmented it is.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct BuddyInfo {
    /// The zones to report, by name (`Normal`) or /regex/. Without it, all.
    pub zones: Vec<Match>,
}

impl PluginOptions for BuddyInfo {
    const NAME: &'static str = "buddyinfo";
}

/// Huge pages that are free and in use, by size.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct HugePages {
    /// Those of each NUMA node.
    #[serde(rename = "reportPerNodeHP")]
    pub report_per_node: bool,
    /// Those of the whole machine.
    #[serde(rename = "reportRootHP")]
    pub report_root: bool,
    /// Amounts in pages.
    pub values_pages: bool,
    /// Amounts in bytes.
    pub values_bytes: bool,
    /// Amounts as percentages of the pool.
    pub values_percentage: bool,
}

impl Default for HugePages {
    fn default() -> Self {
        Self {
            report_per_node: true,
            report_root: true,
            values_pages: true,
            values_bytes: false,
            values_percentage: false,
        }
    }
}

impl PluginOptions for HugePages {
    const NAME: &'static str = "hugepages";
}

/// Memory and allocations of each NUMA node.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Numa {}

impl PluginOptions for Numa {
    const NAME: &'static str = "numa";
}

/// Use of swap space, and the traffic to and from it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Swap {
    /// Each swap device on its own, in place of their sum.
    pub report_by_device: bool,
    /// Traffic in bytes, in place of pages.
    pub report_bytes: bool,
    /// Traffic to and from swap.
    #[serde(rename = "reportIO")]
    pub report_io: bool,
    /// Amounts in bytes.
    pub values_absolute: bool,
    /// Amounts as percentages of the swap space.
    pub values_percentage: bool,
}

impl Default for Swap {
    fn default() -> Self {
        Self {
            report_by_device: false,
            report_bytes: false,
            report_io: true,
            values_absolute: true,
            values_percentage: false,
        }
    }
}

impl PluginOptions for Swap {
    const NAME: &'static str = "swap";
    const DEFAULT: bool = true;
}

/// Pages by use, paging and page faults.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Vmem {
    /// Also what happens to pages (allocation, activation, reclaim), and every `node_vmstat_` field.
    pub verbose: bool,
}

impl PluginOptions for Vmem {
    const NAME: &'static str = "vmem";
    const DEFAULT: bool = true;
}

/// Pages that kernel same-page merging shares.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Ksmd {}

impl PluginOptions for Ksmd {
    const NAME: &'static str = "ksmd";
}

/// Pages and watermarks of each memory zone.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct ZoneInfo {}

impl PluginOptions for ZoneInfo {
    const NAME: &'static str = "zoneinfo";
}

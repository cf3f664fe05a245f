//! Options of the inputs for the kernel's memory, interrupts and NFS.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::fields::Match;

/// Free blocks of memory by size, which show how fragmented it is.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct BuddyInfo {
    /// The zones to report, by name (`Normal`) or /regex/. Without it, all.
    pub zones: Vec<Match>,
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

/// Interrupts. /metrics has a series for each interrupt on each processor.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Irq {
    /// The interrupts to report, by name (`"7"`, `NMI`) or /regex/. Without it, all.
    pub irqs: Vec<Match>,
    /// Reports all but the selected interrupts.
    pub ignore_selected: bool,
}

/// Calls of the NFS client and server.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Nfs {
    /// The procedures of version 2.
    pub report_v2: bool,
    /// The procedures of version 3.
    pub report_v3: bool,
    /// The procedures of version 4.
    pub report_v4: bool,
}

impl Default for Nfs {
    fn default() -> Self {
        Self { report_v2: true, report_v3: true, report_v4: true }
    }
}

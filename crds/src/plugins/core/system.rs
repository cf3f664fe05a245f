//! Options of the inputs for processors, memory and the network.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::fields::Match;

/// Time that the processors spend in each state.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Cpu {
    /// false sums all states but idle into `active`, as a percentage.
    pub report_by_state: bool,
    /// false gives one percentage for the whole machine in place of one for each processor.
    pub report_by_cpu: bool,
    /// Percentages in place of ticks. `node_cpu_seconds_total` stays, beside `node_cpu_percent`.
    pub values_percentage: bool,
    /// Also the number of processors.
    pub report_num_cpu: bool,
    /// Also the states `guest` and `guest_nice`.
    pub report_guest_state: bool,
    /// With `reportGuestState`, takes guest time out of `user` and `nice`, which include it.
    pub subtract_guest_state: bool,
}

impl Default for Cpu {
    fn default() -> Self {
        Self {
            report_by_state: true,
            report_by_cpu: true,
            values_percentage: false,
            report_num_cpu: false,
            report_guest_state: false,
            subtract_guest_state: true,
        }
    }
}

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

/// The load average over 1, 5 and 15 minutes.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Load {
    /// Divided by the number of processors. `node_load1` stays, beside `node_load_relative`.
    pub report_relative: bool,
}

/// Traffic and errors of the host's network interfaces.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Interface {
    /// The interfaces to report, by name or /regex/. Without it, all.
    pub interfaces: Vec<Match>,
    /// Reports all but the selected interfaces.
    pub ignore_selected: bool,
    /// false leaves out interfaces that have never had a packet.
    pub report_inactive: bool,
}

impl Default for Interface {
    fn default() -> Self {
        Self { interfaces: Vec::new(), ignore_selected: false, report_inactive: true }
    }
}

/// Context switches, with the kernel's counts of interrupts, forks and runnable processes.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct ContextSwitch {}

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

/// Time since the machine started.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Uptime {}

/// Pages by use, paging and page faults.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Vmem {
    /// Also what happens to pages (allocation, activation, reclaim), and every `node_vmstat_` field.
    pub verbose: bool,
}

//! Options of the inputs for processors and the scheduler.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Plugin, PluginOptions};
use crate::fields::Match;

pub(super) const PLUGINS: &[Plugin] = &[
    Plugin::of::<ContextSwitch>(),
    Plugin::of::<Cpu>(),
    Plugin::of::<CpuFreq>(),
    Plugin::of::<CpuInfo>(),
    Plugin::of::<Irq>(),
    Plugin::of::<Load>(),
    Plugin::of::<SchedStat>(),
    Plugin::of::<SoftIrqs>(),
    Plugin::of::<Vulnerabilities>(),
];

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

impl PluginOptions for Cpu {
    const NAME: &'static str = "cpu";
    const DEFAULT: bool = true;
}

/// Context switches, with the kernel's counts of interrupts, forks and runnable processes.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct ContextSwitch {}

impl PluginOptions for ContextSwitch {
    const NAME: &'static str = "contextswitch";
    const DEFAULT: bool = true;
}

/// Frequency, governor and thermal throttling of the processors.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct CpuFreq {}

impl PluginOptions for CpuFreq {
    const NAME: &'static str = "cpufreq";
    const DEFAULT: bool = true;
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

impl PluginOptions for Irq {
    const NAME: &'static str = "irq";
}

/// The load average over 1, 5 and 15 minutes.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Load {
    /// Divided by the number of processors. `node_load1` stays, beside `node_load_relative`.
    pub report_relative: bool,
}

impl PluginOptions for Load {
    const NAME: &'static str = "load";
    const DEFAULT: bool = true;
}

/// Time that tasks have run on each processor, and waited for it.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct SchedStat {}

impl PluginOptions for SchedStat {
    const NAME: &'static str = "schedstat";
    const DEFAULT: bool = true;
}

/// Software interrupts, by kind and processor.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct SoftIrqs {}

impl PluginOptions for SoftIrqs {
    const NAME: &'static str = "softirqs";
}

/// The processors' known vulnerabilities, and how the kernel mitigates them.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Vulnerabilities {}

impl PluginOptions for Vulnerabilities {
    const NAME: &'static str = "cpu_vulnerabilities";
}

/// Model, microcode, flags and bugs of the processors.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct CpuInfo {
    /// The flags to report, by name or /regex/. Without it, all.
    pub flags: Vec<Match>,
    /// The bugs to report, by name or /regex/. Without it, all.
    pub bugs: Vec<Match>,
}

impl PluginOptions for CpuInfo {
    const NAME: &'static str = "cpuinfo";
}

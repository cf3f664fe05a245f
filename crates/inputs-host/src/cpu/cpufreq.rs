//! Frequency and thermal throttling of the processors.

use std::collections::BTreeSet;

use anyhow::Result;
use pollard_config::plugins::cpu as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::rounds::ByName;
use pollard_engine::{Context, metrics};
use pollard_host::{Directory, text};

use crate::emit::{put_files, unless_nothing};
use crate::host_files::directory;

metrics! {
    FREQUENCY = collectd("cpufreq-<number>/cpufreq", "The frequency in hertz.");
    TRANSITIONS = collectd("cpufreq-<number>/transitions", "Changes of frequency.");
    PERCENT = collectd("cpufreq-<number>/percent-<kilohertz>", "The share of time at this frequency.");
    HERTZ = gauge("node_cpu_<frequency>_hertz{cpu}", "The present, lowest and highest frequency: the hardware's (frequency) and the governor's (scaling_frequency).");
    GOVERNOR = gauge("node_cpu_scaling_governor{cpu,governor}", "1 for the governor in use.");
    CORE_THROTTLES = counter("node_cpu_core_throttles_total{package,core}", "Times that the core was slowed for heat.");
    PACKAGE_THROTTLES = counter("node_cpu_package_throttles_total{package}", "Times that the package was slowed for heat.");
}

const FREQUENCIES: &str = "cpuinfo_cur_freq=frequency cpuinfo_min_freq=frequency_min cpuinfo_max_freq=frequency_max \
                           cpuinfo_avg_freq=frequency_avg \
                           scaling_min_freq=scaling_frequency_min scaling_max_freq=scaling_frequency_max";

/// The input `cpufreq`, from /sys/devices/system/cpu.
pub struct CpuFreq {
    cpus: Directory,
    /// Each processor's time at each frequency, at the last reading.
    previous: ByName<Vec<u64>>,
}

impl CpuFreq {
    pub fn new(_: options::CpuFreq, context: &Context) -> Self {
        Self { cpus: directory(context, "sys/devices/system/cpu"), previous: ByName::default() }
    }
}

impl Plugin for CpuFreq {
    type Options = options::CpuFreq;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self::new(options, context))
    }
}

impl Input for CpuFreq {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let mut packages = BTreeSet::new();
        let mut cores = BTreeSet::new();
        for (number, cpu) in self.cpus.numbered("cpu").map_err(unless_absent)? {
            let throttles =
                ["thermal_throttle/package_throttle_count", "thermal_throttle/core_throttle_count"];
            let [of_package, of_core] = throttles.map(|file| cpu.number(file));
            if of_package.or(of_core).is_some() {
                let [package, core] =
                    cpu.texts(["topology/physical_package_id", "topology/core_id"]);
                if let Some(count) = of_package.filter(|_| packages.insert(package.clone())) {
                    out.put(&PACKAGE_THROTTLES, &[&package], count);
                }
                if let Some(count) =
                    of_core.filter(|_| cores.insert([package.clone(), core.clone()]))
                {
                    out.put(&CORE_THROTTLES, &[&package, &core], count);
                }
            }
            let policy = cpu.child("cpufreq");
            if let Some(kilohertz) = policy.number("scaling_cur_freq") {
                out.put(&FREQUENCY, &[number], kilohertz * 1000.0);
                out.put(&HERTZ, &["scaling_frequency", number], kilohertz * 1000.0);
            } else if !policy.path().exists() {
                continue;
            }
            put_files(out, &HERTZ, &[number], policy, FREQUENCIES, |kilohertz| kilohertz * 1000.0);
            let [in_use, governors] =
                policy.texts(["scaling_governor", "scaling_available_governors"]);
            for governor in governors.split_ascii_whitespace().filter(|_| !in_use.is_empty()) {
                out.put(&GOVERNOR, &[number, governor], u64::from(governor == in_use));
            }
            if let Some(transitions) = policy.number("stats/total_trans") {
                out.put(&TRANSITIONS, &[number], transitions);
            }
            let times = policy.read("stats/time_in_state").unwrap_or_default();
            put_shares(out, number, times, self.previous.get(number, Vec::new));
        }
        self.previous.forget_unseen();
        unless_nothing(out, "the processors have no frequency driver")
    }
}

fn put_shares(out: &mut Emitter, number: &str, times: &str, previous: &mut Vec<u64>) {
    let before = std::mem::replace(previous, text::pairs(times).map(|(_, time)| time).collect());
    let changes =
        || previous.iter().zip(&before).map(|(now, before)| now.saturating_sub(*before) as f64);
    let total: f64 = changes().sum();
    if before.len() == previous.len() {
        for ((kilohertz, _), change) in text::pairs(times).zip(changes()) {
            out.put(&PERCENT, &[number, kilohertz], 100.0 * change / total.max(1.0));
        }
    }
}

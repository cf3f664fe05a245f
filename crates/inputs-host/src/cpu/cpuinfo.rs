//! What the processors are.

use std::collections::BTreeSet;

use anyhow::Result;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::cpu as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::cpu::cpuinfo;

metrics! {
    INFO = gauge("node_cpu_info{cpu,package,core,vendor,family,model,model_name,microcode,stepping,cachesize}", "Always 1.");
    HERTZ = gauge("node_cpu_frequency_hertz{cpu,package,core}", "The frequency that /proc/cpuinfo gives.");
    FLAG = gauge("node_cpu_flag_info{flag}", "Always 1, for each flag of the first processor.");
    BUG = gauge("node_cpu_bug_info{bug}", "Always 1, for each bug of the first processor.");
}

/// In the order of the labels of `node_cpu_info`.
const FIELDS: [&str; 10] = [
    "processor",
    "physical id",
    "core id",
    "vendor_id",
    "cpu family",
    "model",
    "model name",
    "microcode",
    "stepping",
    "cache size",
];

/// The input `cpuinfo`, from /proc/cpuinfo.
pub struct CpuInfo {
    options: options::CpuInfo,
    file: TextFile,
}

impl Plugin for CpuInfo {
    type Options = options::CpuInfo;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { options, file: context.host().file("proc/cpuinfo") })
    }
}

impl Input for CpuInfo {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let cpus = cpuinfo::read(&mut self.file).map_err(unless_absent)?;
        for cpu in 0..cpus.num_cores() {
            let labels = FIELDS.map(|field| cpus.get_field(cpu, field).unwrap_or_default());
            out.put(&INFO, &labels, 1.0);
            if let Some(Ok(megahertz)) = cpus.get_field(cpu, "cpu MHz").map(str::parse::<f64>) {
                out.put(&HERTZ, &labels[..3], megahertz * 1e6);
            }
        }
        // On ARM the flags are called features.
        let flags = cpus.get_field(0, "flags").or(cpus.get_field(0, "Features"));
        for (metric, words, wanted) in [
            (&FLAG, flags, &self.options.flags),
            (&BUG, cpus.get_field(0, "bugs"), &self.options.bugs),
        ] {
            let words = BTreeSet::from_iter(words.unwrap_or_default().split_ascii_whitespace());
            for word in words.into_iter().filter(|word| IgnoreList(wanted, false).keeps(word)) {
                out.put(metric, &[word], 1.0);
            }
        }
        Ok(())
    }
}

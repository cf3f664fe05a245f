//! Software interrupts.

use anyhow::Result;
use pollard_config::plugins::cpu as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::cpu::interrupts::interrupts;

metrics! {
    COUNT = counter("node_softirqs_functions_total{cpu,type}", "Software interrupts of this kind on this processor.");
}

/// The input `softirqs`, from /proc/softirqs.
pub struct SoftIrqs {
    file: TextFile,
}

impl Plugin for SoftIrqs {
    type Options = options::SoftIrqs;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { file: context.host().file("proc/softirqs") })
    }
}

impl Input for SoftIrqs {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for row in interrupts(self.file.read().map_err(unless_absent)?) {
            row.counts().for_each(|(cpu, count)| out.put(&COUNT, &[cpu, row.name], count));
        }
        Ok(())
    }
}

//! Interrupts.

use anyhow::Result;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::cpu as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::cpu::interrupts::interrupts;
use pollard_model::Naming;

metrics! {
    COUNT = collectd("irq/irq-<name>", "Interrupts, summed over the processors.");
    NODE_COUNT = counter("node_interrupts_total{cpu,type,info,devices}", "Interrupts on this processor.");
}

/// The input `irq`, from /proc/interrupts.
pub struct Irq {
    options: options::Irq,
    file: TextFile,
    about: String,
}

impl Plugin for Irq {
    type Options = options::Irq;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            options,
            file: context.host().file("proc/interrupts"),
            about: String::new(),
        })
    }
}

impl Input for Irq {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let selection = IgnoreList(&self.options.irqs, self.options.ignore_selected);
        let rows = interrupts(self.file.read().map_err(unless_absent)?);
        for row in rows.filter(|row| selection.keeps(row.name)) {
            if let Some(sum) = row.counts().map(|(_, count)| count).reduce(u64::wrapping_add) {
                out.put(&COUNT, &[row.name], sum);
            }
            // Those without a description are not counted by processor.
            if !out.wants(Naming::Node) || row.about.is_empty() {
                continue;
            }
            self.about.clear();
            self.about
                .extend(row.about.split_ascii_whitespace().flat_map(|word| [" ", word]).skip(1));
            let of_device = self.about.split_once(' ').filter(|_| row.name.parse::<u32>().is_ok());
            let (info, devices) = of_device.unwrap_or((&self.about, ""));
            for (cpu, count) in row.counts() {
                out.put(&NODE_COUNT, &[cpu, row.name, info, devices], count);
            }
        }
        Ok(())
    }
}

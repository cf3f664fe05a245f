//! Software interrupts.

use anyhow::Result;
use pollard_host::TextFile;
use pollard_host::node::kernel;

use super::common::plugin;
use crate::emit::Emitter;
use crate::inputs::{Input, Started, unless_absent};
use crate::metrics;

metrics! {
    COUNT = counter("node_softirqs_functions_total{cpu,type}", "Software interrupts of this kind on this processor.");
}

pub struct SoftIrqs(TextFile);

plugin!(SoftIrqs, Started::inline, |_, context| Self(context.host().file("proc/softirqs")));

impl Input for SoftIrqs {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for row in kernel::interrupts(self.0.read().map_err(unless_absent)?) {
            row.counts().for_each(|(cpu, count)| out.put(&COUNT, &[cpu, row.name], count));
        }
        Ok(())
    }
}

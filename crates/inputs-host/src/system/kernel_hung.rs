//! Tasks that the kernel has found hung.

use anyhow::Result;
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::text::number;

metrics! {
    HUNG = counter("node_kernel_hung_tasks_total", "Times that a task was found blocked for longer than hung_task_timeout_secs.");
    IN_DASHBOARD = untyped("node_kernel_hung_tasks", "The same counter, under the name that the dashboard Node Exporter Full asks for.");
}

/// The input `kernel_hung`, from /proc/sys/kernel.
pub struct KernelHung {
    count: TextFile,
}

impl Plugin for KernelHung {
    type Options = options::KernelHung;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            count: context.host().file("proc/sys/kernel/hung_task_detect_count"),
        })
    }
}

impl Input for KernelHung {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let count = self.count.parse("a number", number).map_err(unless_absent)?;
        out.put(&HUNG, &[], count);
        out.put(&IN_DASHBOARD, &[], count);
        Ok(())
    }
}

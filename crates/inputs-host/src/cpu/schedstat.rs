//! The scheduler's statistics.

use anyhow::Result;
use pollard_config::plugins::cpu as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::cpu::schedstat;

metrics! {
    SECONDS = counter("node_schedstat_<running|waiting>_seconds_total{cpu}", "Time that tasks have run on this processor, and waited for it.");
    SLICES = counter("node_schedstat_timeslices_total{cpu}", "Time slices that this processor has run.");
}

/// The input `schedstat`, from /proc/schedstat.
pub struct SchedStat {
    file: TextFile,
}

impl Plugin for SchedStat {
    type Options = options::SchedStat;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { file: context.host().file("proc/schedstat") })
    }
}

impl Input for SchedStat {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (cpu, [running, waiting, slices]) in
            schedstat::schedules(self.file.read().map_err(unless_absent)?)
        {
            out.put(&SECONDS, &["running", cpu], running as f64 / 1e9);
            out.put(&SECONDS, &["waiting", cpu], waiting as f64 / 1e9);
            out.put(&SLICES, &[cpu], slices);
        }
        Ok(())
    }
}

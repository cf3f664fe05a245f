//! The load average.

use anyhow::Result;
use pollard_config::plugins::cpu as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::rounds::SharedFile;
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::cpu::{loadavg, stat};

metrics! {
    LOAD = collectd("load/load-<relative>", "The load average over 1, 5 and 15 minutes.");
    NODE_LOAD = gauge("node_load<minutes>", "The load average over this many minutes.");
    RELATIVE = gauge("node_load_relative{window}", "With reportRelative: the load average per processor.");
    SHH_LOAD = shh_float("load.<minutes>m", "Avg,avg", "The load average.");
    SHH_THREADS = shh_gauge("load.scheduling.entities.<executing|total>", "Processes,procs", "Threads that can run, and all threads.");
    SHH_ERROR = shh_gauge("load.error", "Errors,errs", "1 when the reading has failed.");
}

/// The input `load`, from /proc/loadavg.
pub struct Load {
    loadavg: TextFile,
    /// With `reportRelative`, for the number of processors.
    stat: Option<SharedFile>,
}

impl Plugin for Load {
    type Options = options::Load;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let stat = options.report_relative.then(|| context.shared_file("proc/stat"));
        Started::inline(Self { loadavg: context.host().file("proc/loadavg"), stat })
    }
}

impl Input for Load {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let load = self.loadavg.parse("three load averages", loadavg::load);
        let load = load.inspect_err(|_| out.put(&SHH_ERROR, &[], 1_u64))?;
        for (minutes, average) in ["1", "5", "15"].into_iter().zip(load.averages) {
            out.put(&NODE_LOAD, &[minutes], average);
            out.put(&SHH_LOAD, &[minutes], average);
        }
        for (which, threads) in
            ["executing", "total"].into_iter().zip(load.threads.into_iter().flatten())
        {
            out.put(&SHH_THREADS, &[which], threads);
        }
        let Some(stat) = &self.stat else {
            out.put(&LOAD, &[""], load.averages);
            return Ok(());
        };
        let cpus = stat::cpus(stat.read(out.round())?.text())
            .filter(|(number, _)| !number.is_empty())
            .count();
        let relative = load.averages.map(|average| average / cpus.max(1) as f64);
        out.put(&LOAD, &["relative"], relative);
        for (window, average) in ["1m", "5m", "15m"].into_iter().zip(relative) {
            out.put(&RELATIVE, &[window], average);
        }
        Ok(())
    }
}

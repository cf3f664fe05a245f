//! How long the machine has been up.

use anyhow::Result;
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::rounds::SharedFile;
use pollard_engine::{Context, metrics};
use pollard_host::cpu::stat;
use pollard_host::{TextFile, system};
use pollard_model::Naming;

metrics! {
    UPTIME = collectd("uptime/uptime", "Whole seconds since the machine started.");
    BOOT_TIME = gauge("node_boot_time_seconds", "When the machine started, in seconds since 1970.");
}

/// The input `uptime`, from /proc/uptime and /proc/stat.
pub struct Uptime {
    uptime: TextFile,
    stat: SharedFile,
}

impl Plugin for Uptime {
    type Options = options::Uptime;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            uptime: context.host().file("proc/uptime"),
            stat: context.shared_file("proc/stat"),
        })
    }
}

impl Input for Uptime {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        if out.wants(Naming::Collectd) {
            out.put(&UPTIME, &[], self.uptime.parse("seconds", system::uptime_seconds)?.floor());
        }
        if out.wants(Naming::Node)
            && let Some((_, seconds)) =
                stat::totals(self.stat.read(out.round())?.text()).find(|(name, _)| *name == "btime")
        {
            out.put(&BOOT_TIME, &[], seconds);
        }
        Ok(())
    }
}

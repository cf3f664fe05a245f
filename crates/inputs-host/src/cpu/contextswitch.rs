//! Context switches, and the other totals of /proc/stat.

use anyhow::Result;
use pollard_config::plugins::cpu as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::rounds::SharedFile;
use pollard_engine::{Context, metrics};
use pollard_host::cpu::stat;

metrics! {
    SWITCHES = collectd("contextswitch/contextswitch", "Context switches.");
    NODE_SWITCHES = counter("node_context_switches_total", "Context switches.");
    INTERRUPTS = counter("node_intr_total", "Interrupts serviced.");
    FORKS = counter("node_forks_total", "Processes and threads created.");
    RUNNING = gauge("node_procs_running", "Threads that can run now.");
    BLOCKED = gauge("node_procs_blocked", "Threads that wait for I/O.");
}

/// The input `contextswitch`, from /proc/stat.
pub struct ContextSwitch {
    stat: SharedFile,
}

impl Plugin for ContextSwitch {
    type Options = options::ContextSwitch;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { stat: context.shared_file("proc/stat") })
    }
}

impl Input for ContextSwitch {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (name, total) in stat::totals(self.stat.read(out.round())?.text()) {
            match name {
                "ctxt" => {
                    out.put(&SWITCHES, &[], total);
                    out.put(&NODE_SWITCHES, &[], total);
                }
                "intr" => out.put(&INTERRUPTS, &[], total),
                "processes" => out.put(&FORKS, &[], total),
                "procs_running" => out.put(&RUNNING, &[], total),
                "procs_blocked" => out.put(&BLOCKED, &[], total),
                _ => {}
            }
        }
        Ok(())
    }
}

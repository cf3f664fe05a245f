//! The agent's own memory and tasks. Of the figures of Go's runtime that shh reports, these have
//! a counterpart here; those of its garbage collector have none.

use std::sync::Arc;

use anyhow::Result;
use pollard_config::plugins::services as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::status::Role;
use pollard_engine::{Agent, Context, metrics};
use pollard_host::TextFile;
use pollard_host::memory::meminfo;

metrics! {
    TASKS = shh_gauge("self.memstats.goroutines.num", "Routines,routines", "The runtime's tasks.");
    IN_USE = shh_gauge("self.memstats.<general.alloc.inuse|heap.alloc|heap.inuse>.bytes", "Bytes,b", "Allocated, twice; and the private memory that is resident.");
    RESERVE = shh_gauge("self.memstats.<general.sys|heap.sys|heap.idle>.bytes", "Bytes,b", "With full: all data that is mapped, the heap, and the heap's free part.");
    STACK = shh_gauge("self.memstats.stack.<inuse|sys>", "Bytes,b", "With full: the main thread's stack.");
    WAITING = shh_gauge("self.measurements.length", "Metrics,metrics", "With full: samples that wait in outputs.");
    DURATION = shh_float("multi-poller.duration.<input|all>.seconds", "Seconds,s", "With meta: how long each input's last reading took, and their sum.");
}

/// The `self` input.
pub struct Own {
    options: options::Own,
    agent: Arc<Agent>,
    status: TextFile,
}

impl Plugin for Own {
    type Options = options::Own;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let status = TextFile::new("/proc/self/status".into());
        Started::inline(Self { options, agent: context.agent.clone(), status })
    }
}

/// What the allocator holds, in bytes, if it tells.
#[derive(Default)]
struct Heap {
    allocated: Option<u64>,
    idle: Option<u64>,
}

#[cfg(target_env = "gnu")]
fn heap() -> Heap {
    // SAFETY: it takes nothing, and returns plain numbers.
    let heap = unsafe { libc::mallinfo2() };
    Heap { allocated: Some((heap.uordblks + heap.hblkhd) as u64), idle: Some(heap.fordblks as u64) }
}

#[cfg(not(target_env = "gnu"))]
fn heap() -> Heap {
    Heap::default()
}

impl Input for Own {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let [resident, mapped, stack] =
            meminfo::pick(self.status.read()?, ["RssAnon", "VmData", "VmStk"]);
        let Heap { allocated, idle } = heap();
        let full = self.options.full;
        for (wanted, metric, name, bytes) in [
            (true, &IN_USE, "general.alloc.inuse", allocated),
            (true, &IN_USE, "heap.alloc", allocated),
            (true, &IN_USE, "heap.inuse", resident),
            (full, &RESERVE, "general.sys", mapped),
            (full, &RESERVE, "heap.sys", allocated.zip(idle).map(|(used, idle)| used + idle)),
            (full, &RESERVE, "heap.idle", idle),
            (full, &STACK, "inuse", stack),
            (full, &STACK, "sys", stack),
        ] {
            bytes.filter(|_| wanted).inspect(|bytes| out.put(metric, &[name], *bytes));
        }
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            out.put(&TASKS, &[], runtime.metrics().num_alive_tasks() as u64);
        }
        let applied = self.agent.status.applied();
        let parts = || applied.iter().flat_map(|applied| &applied.parts).map(|part| &part.0);
        if full {
            out.put(&WAITING, &[], parts().map(|part| part.counts.queued.get()).sum::<u64>());
        }
        if self.options.meta {
            let mut all = 0.0;
            for input in parts().filter(|part| part.role == Role::Input) {
                let seconds = input.counts.duration_nanos.get() as f64 / 1e9;
                out.put(&DURATION, &[poller(&input.name)], seconds);
                all += seconds;
            }
            out.put(&DURATION, &["all"], all);
        }
        Ok(())
    }
}

/// What shh calls an input.
fn poller(input: &str) -> &str {
    match input {
        "memory" => "mem",
        "interface" => "nif",
        "fhcount" => "filenr",
        "syslogngstats" => "syslog-ng-stats",
        same => same,
    }
}

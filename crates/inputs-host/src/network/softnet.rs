//! Packets that each processor has handled.

use anyhow::Result;
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::network::tables;

use crate::host_files::net_file;
use crate::name_tables::named;

metrics! {
    COUNTER = counter("node_softnet_<counter>_total{cpu}", "Packets processed and dropped, times that the budget ran out (times_squeezed), and the like.");
    BACKLOG = gauge("node_softnet_backlog_len{cpu}", "Packets that wait for this processor.");
}

const COLUMNS: &str =
    "processed dropped times_squeezed - - - - - cpu_collision received_rps flow_limit_count";

/// The input `softnet`, from /proc/net/softnet_stat.
pub struct SoftNet {
    file: TextFile,
}

impl Plugin for SoftNet {
    type Options = options::SoftNet;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { file: net_file(context, "softnet_stat") })
    }
}

impl Input for SoftNet {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let mut digits = itoa::Buffer::new();
        for (cpu, columns @ [.., backlog]) in
            tables::softnet(self.file.read().map_err(unless_absent)?)
        {
            let cpu = digits.format(cpu);
            named(COLUMNS, columns.into_iter())
                .for_each(|(name, count)| out.put(&COUNTER, &[name, cpu], count));
            out.put(&BACKLOG, &[cpu], backlog);
        }
        Ok(())
    }
}

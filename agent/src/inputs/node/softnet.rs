//! Packets that each processor has handled.

use anyhow::Result;
use pollard_host::TextFile;
use pollard_host::node::net;

use super::common::{named, net_file, plugin};
use crate::emit::Emitter;
use crate::inputs::{Input, Started, unless_absent};
use crate::metrics;

metrics! {
    COUNTER = counter("node_softnet_<counter>_total{cpu}", "Packets processed and dropped, times that the budget ran out (times_squeezed), and the like.");
    BACKLOG = gauge("node_softnet_backlog_len{cpu}", "Packets that wait for this processor.");
}

const COLUMNS: &str =
    "processed dropped times_squeezed - - - - - cpu_collision received_rps flow_limit_count";

pub struct SoftNet(TextFile);

plugin!(SoftNet, Started::inline, |_, context| Self(net_file(context, "softnet_stat")));

impl Input for SoftNet {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let mut digits = itoa::Buffer::new();
        for (cpu, columns @ [.., backlog]) in net::softnet(self.0.read().map_err(unless_absent)?) {
            let cpu = digits.format(cpu);
            named(COLUMNS, columns.into_iter())
                .for_each(|(name, count)| out.put(&COUNTER, &[name, cpu], count));
            out.put(&BACKLOG, &[cpu], backlog);
        }
        Ok(())
    }
}

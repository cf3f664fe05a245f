//! The ARP table.

use anyhow::Result;
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::network::tables;

use crate::host_files::net_file;

metrics! {
    ENTRIES = gauge("node_arp_entries{device}", "Entries of the ARP table.");
}

/// The input `arp`, from /proc/net/arp.
pub struct Arp {
    table: TextFile,
}

impl Plugin for Arp {
    type Options = options::Arp;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { table: net_file(context, "arp") })
    }
}

impl Input for Arp {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let mut interfaces =
            Vec::from_iter(tables::arp_interfaces(self.table.read().map_err(unless_absent)?));
        interfaces.sort_unstable();
        for entries in interfaces.chunk_by(|a, b| a == b) {
            out.put(&ENTRIES, &[entries[0]], entries.len() as u64);
        }
        Ok(())
    }
}

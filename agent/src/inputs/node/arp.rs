//! The ARP table.

use anyhow::Result;
use pollard_host::TextFile;
use pollard_host::node::net;

use super::common::{net_file, plugin};
use crate::emit::Emitter;
use crate::inputs::{Input, Started, unless_absent};
use crate::metrics;

metrics! {
    ENTRIES = gauge("node_arp_entries{device}", "Entries of the ARP table.");
}

pub struct Arp(TextFile);

plugin!(Arp, Started::inline, |_, context| Self(net_file(context, "arp")));

impl Input for Arp {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let mut interfaces =
            Vec::from_iter(net::arp_interfaces(self.0.read().map_err(unless_absent)?));
        interfaces.sort_unstable();
        for entries in interfaces.chunk_by(|a, b| a == b) {
            out.put(&ENTRIES, &[entries[0]], entries.len() as u64);
        }
        Ok(())
    }
}

//! Sockets by protocol.

use anyhow::Result;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::memory::page_bytes;
use pollard_host::network::tables;
use pollard_model::Naming;

use crate::emit::unless_all_failed;
use crate::host_files::net_file;

metrics! {
    FIELD = gauge("node_sockstat_<protocol>_<field>", "A field of /proc/net/sockstat or sockstat6. mem is in pages, beside mem_bytes.");
    SHH_SOCKETS = shh_gauge("sockstat.<protocol>.<field>", "Sockets,socks", "Sockets in this state.");
    SHH_MEMORY = shh_gauge("sockstat.<protocol>.mem", "", "Pages of memory.");
}

/// The input `sockstat`, from /proc/net/sockstat and sockstat6.
pub struct SockStat {
    options: options::SockStat,
    ipv4: TextFile,
    ipv6: TextFile,
}

impl Plugin for SockStat {
    type Options = options::SockStat;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            options,
            ipv4: net_file(context, "sockstat"),
            ipv6: net_file(context, "sockstat6"),
        })
    }
}

impl Input for SockStat {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let selected = &self.options.protocols;
        let selection = IgnoreList(selected, false);
        let texts = [self.ipv4.read(), self.ipv6.read()];
        let counts = texts.iter().flatten().copied().flat_map(tables::socket_counts);
        for (protocol, field, value) in counts.filter(|(protocol, ..)| selection.keeps(protocol)) {
            out.put(&FIELD, &[protocol, field], value);
            if field == "mem" {
                out.put(&FIELD, &[protocol, "mem_bytes"], value.saturating_mul(page_bytes()));
            }
            if out.wants(Naming::Shh)
                && (!selected.is_empty() || matches!(protocol, "TCP" | "UDP" | "TCP6" | "UDP6"))
            {
                let protocol = &protocol.to_lowercase();
                match field {
                    "mem" => out.put(&SHH_MEMORY, &[protocol], value),
                    _ => out.put(&SHH_SOCKETS, &[protocol, field], value),
                }
            }
        }
        unless_all_failed(out, texts.map(|text| text.map(drop).map_err(unless_absent)))
    }
}

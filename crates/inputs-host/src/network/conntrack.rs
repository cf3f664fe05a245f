//! The firewall's table of connections.

use anyhow::{Result, bail};
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, Unsupported, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::network::tables;
use pollard_host::system::namespace;
use pollard_host::text::number;
use pollard_model::Naming;

use crate::emit::unless_all_failed;
use crate::host_files::net_file;

metrics! {
    ENTRIES = collectd("conntrack/conntrack-<max>", "Connections that are tracked, and their limit.");
    PERCENT = collectd("conntrack/percent-used", "The same as a share of the limit.");
    NODE_ENTRIES = gauge("node_nf_conntrack_entries", "Connections that are tracked.");
    NODE_LIMIT = gauge("node_nf_conntrack_entries_limit", "The most that can be tracked.");
    EVENTS = gauge("node_nf_conntrack_stat_<event>", "How often this has happened in the table.");
    SHH_COUNT = shh_gauge("conntrack.count", "Connections,conns", "Connections that are tracked.");
}

const COLUMNS: [&str; 9] = [
    "entries",
    "found",
    "invalid",
    "ignore",
    "insert",
    "insert_failed",
    "drop",
    "early_drop",
    "search_restart",
];

/// The input `conntrack`, from /proc/sys/net and /proc/net/stat.
pub struct Conntrack {
    /// `None` in another network namespace than the host's, where it would count that one's.
    count: Option<TextFile>,
    limit: TextFile,
    stat: TextFile,
}

impl Plugin for Conntrack {
    type Options = options::Conntrack;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let stem = if options.old_files { "ipv4/netfilter/ip" } else { "netfilter/nf" };
        let file = |name| context.host().file(format!("proc/sys/net/{stem}_conntrack_{name}"));
        Started::inline(Self {
            count: (namespace::shares_network(context.host()) != Some(false))
                .then(|| file("count")),
            limit: file("max"),
            stat: net_file(context, "stat/nf_conntrack"),
        })
    }
}

impl Input for Conntrack {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let limit = self.limit.parse("a number", number).map_err(unless_absent);
        let needs_stat = self.count.is_none() || out.wants(Naming::Node);
        let stat = if needs_stat { self.stat.read().unwrap_or_default() } else { "" };
        let columns = tables::conntrack_columns(stat, COLUMNS);
        let count = match (&mut self.count, columns[0]) {
            (Some(file), _) => file.parse("a number", number).map_err(unless_absent),
            (None, Some(entries)) => Ok(entries as f64),
            (None, None) => {
                limit?;
                bail!(Unsupported("this kernel shows the count only with hostNetwork".into()))
            }
        };
        if let Ok(count) = count {
            out.put(&ENTRIES, &[""], count);
            out.put(&NODE_ENTRIES, &[], count);
            out.put(&SHH_COUNT, &[], count);
        }
        if let Ok(limit) = limit {
            out.put(&ENTRIES, &["max"], limit);
            out.put(&NODE_LIMIT, &[], limit);
            if let Ok(count) = count {
                out.put(&PERCENT, &[], if limit > 0.0 { 100.0 * count / limit } else { f64::NAN });
            }
        }
        // Newer kernels have dropped some columns, for which node_exporter gives 0.
        if columns.iter().any(Option::is_some) {
            for (event, total) in COLUMNS.into_iter().zip(columns).skip(1) {
                out.put(&EVENTS, &[event], total.unwrap_or(0));
            }
        }
        unless_all_failed(out, [limit.map(drop), count.map(drop)])
    }
}

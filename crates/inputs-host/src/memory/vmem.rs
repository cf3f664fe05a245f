//! /proc/vmstat.

use anyhow::Result;
use pollard_config::plugins::memory as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::rounds::SharedFile;
use pollard_engine::{Context, metrics};
use pollard_host::text;
use pollard_model::Naming;

metrics! {
    PAGES = collectd("vmem/vmpage_number-<use>", "Pages in this use.");
    FAULTS = collectd("vmem/vmpage_faults", "All page faults, and the major ones.");
    TRAFFIC = collectd("vmem/vmpage_io-<memory|swap>", "Paging in and out.");
    ACTIONS = collectd("vmem-<zone>/vmpage_action-<action>", "Pages dirtied and written; with verbose, all that happens to pages.");
    NODE_FIELD = untyped("node_vmstat_<field>", "A field of /proc/vmstat.");
}

/// How a field's name starts, and the action that it counts. The rest of the name is the zone.
const ZONE_ACTIONS: [(&str, &str); 7] = [
    ("pgalloc_", "alloc"),
    ("pgrefill_", "refill"),
    ("pgsteal_kswapd_", "steal_kswapd"),
    ("pgsteal_direct_", "steal_direct"),
    ("pgsteal_", "steal"),
    ("pgscan_kswapd_", "scan_kswapd"),
    ("pgscan_direct_", "scan_direct"),
];

/// The input `vmem`, from /proc/vmstat.
pub struct Vmem {
    verbose: bool,
    vmstat: SharedFile,
}

impl Plugin for Vmem {
    type Options = options::Vmem;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            verbose: options.verbose,
            vmstat: context.shared_file("proc/vmstat"),
        })
    }
}

impl Input for Vmem {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let vmstat = self.vmstat.read(out.round())?;
        if out.wants(Naming::Node) {
            for (name, value) in
                text::pairs(vmstat.text()).filter(|(name, _)| self.verbose || is_exported(name))
            {
                out.put(&NODE_FIELD, &[name], value);
            }
        }
        if out.wants(Naming::Collectd) {
            self.put_collectd(out, vmstat.text());
        }
        Ok(())
    }
}

/// node_exporter's default choice of fields.
fn is_exported(name: &str) -> bool {
    name.starts_with("oom_kill")
        || name.starts_with("pswp")
        || name.starts_with("pgpg")
        || (name.starts_with("pg") && name.contains("fault"))
}

impl Vmem {
    fn put_collectd(&self, out: &mut Emitter, vmstat: &str) {
        let mut faults = [None; 2];
        let mut memory = [None; 2];
        let mut swap = [None; 2];
        for (name, value) in text::pairs(vmstat) {
            match name {
                "nr_dirtied" | "nr_written" => out.put(&ACTIONS, &["", &name[3..]], value),
                _ if name.starts_with("nr_") => out.put(&PAGES, &[&name[3..]], value),
                "pgfault" => faults[0] = Some(value),
                "pgmajfault" => faults[1] = Some(value),
                "pgpgin" => memory[0] = Some(value),
                "pgpgout" => memory[1] = Some(value),
                "pswpin" => swap[0] = Some(value),
                "pswpout" => swap[1] = Some(value),
                _ if !self.verbose => {}
                "pgfree" | "pgactivate" | "pgdeactivate" => {
                    out.put(&ACTIONS, &["", &name[2..]], value)
                }
                _ => {
                    if let Some(zone_and_action) = ZONE_ACTIONS
                        .iter()
                        .find_map(|(start, action)| Some([name.strip_prefix(start)?, action]))
                    {
                        out.put(&ACTIONS, &zone_and_action, value);
                    }
                }
            }
        }
        for (metric, instance, pair) in [
            (&FAULTS, &[][..], faults),
            (&TRAFFIC, &["memory"], memory),
            (&TRAFFIC, &["swap"], swap),
        ] {
            if let [Some(first), Some(second)] = pair {
                out.put(metric, instance, [first, second]);
            }
        }
    }
}

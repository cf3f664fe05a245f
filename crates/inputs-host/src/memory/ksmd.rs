//! Kernel same-page merging.

use std::convert::identity;

use anyhow::Result;
use pollard_config::plugins::memory as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;

use crate::emit::{put_files, unless_nothing};
use crate::host_files::directory;

metrics! {
    SCANS = counter("node_ksmd_<full_scans>_total", "Scans of all mergeable memory.");
    FIGURE = gauge("node_ksmd_<figure>", "Pages in each state, the bytes saved, and the settings.");
}

const FILES: &str = "general_profit=general_profit_bytes merge_across_nodes pages_shared pages_sharing \
                     pages_to_scan pages_unshared pages_volatile run";

/// The input `ksmd`, from /sys/kernel/mm/ksm.
pub struct Ksmd {
    ksm: Directory,
}

impl Plugin for Ksmd {
    type Options = options::Ksmd;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { ksm: directory(context, "sys/kernel/mm/ksm") })
    }
}

impl Input for Ksmd {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let ksm = &mut self.ksm;
        put_files(out, &SCANS, &[], ksm, "full_scans", identity);
        put_files(out, &FIGURE, &[], ksm, FILES, identity);
        put_files(out, &FIGURE, &[], ksm, "sleep_millisecs=sleep_seconds", |millis| {
            millis / 1000.0
        });
        unless_nothing(out, "the kernel has no same-page merging")
    }
}

//! Memory errors.

use std::convert::identity;

use anyhow::Result;
use pollard_config::plugins::hardware as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;

use crate::emit::put_files;
use crate::host_files::directory;
use crate::name_tables::renamed;

metrics! {
    ERRORS = counter("node_edac_<correctable|uncorrectable>_errors_total{controller}", "Memory errors of the controller.");
    ROW_ERRORS = counter("node_edac_csrow_<correctable|uncorrectable>_errors_total{controller,csrow}", "Memory errors of a chip-select row.");
    CHANNEL_ERRORS = counter("node_edac_channel_<correctable|uncorrectable>_errors_total{controller,csrow,channel,dimm_label}", "Memory errors of a row's channel.");
}

/// The most that the kernel shows for a row.
const MAX_CHANNELS: u32 = 16;
const COUNTS: &str = "ce_count=correctable ue_count=uncorrectable";
const COUNTS_OF_NO_ROW: &str = "ce_noinfo_count=correctable ue_noinfo_count=uncorrectable";

/// The input `edac`, from /sys/devices/system/edac.
pub struct Edac {
    controllers: Directory,
}

impl Plugin for Edac {
    type Options = options::Edac;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { controllers: directory(context, "sys/devices/system/edac/mc") })
    }
}

impl Input for Edac {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (number, controller) in self.controllers.numbered("mc").map_err(unless_absent)? {
            put_files(out, &ERRORS, &[number], controller, COUNTS, identity);
            put_files(
                out,
                &ROW_ERRORS,
                &[number, "unknown"],
                controller,
                COUNTS_OF_NO_ROW,
                identity,
            );
            for (row_number, row) in controller.numbered("csrow").into_iter().flatten() {
                put_files(out, &ROW_ERRORS, &[number, row_number], row, COUNTS, identity);
                put_channels(out, [number, row_number], row);
            }
        }
        Ok(())
    }
}

fn put_channels(out: &mut Emitter, [controller, row_number]: [&str; 2], row: &mut Directory) {
    for channel in (0..MAX_CHANNELS).map(|channel| channel.to_string()) {
        let counts = renamed(COUNTS)
            .filter_map(|(file, kind)| Some((kind, row.number(&format!("ch{channel}_{file}"))?)));
        for (kind, count) in Vec::from_iter(counts) {
            // node_exporter makes `mc0_csrow0_channel0` of the kernel's `mc#0csrow#0channel#0`.
            let label = row.read(&format!("ch{channel}_dimm_label")).unwrap_or("unknown");
            let label =
                label.replace('#', "").replace("csrow", "_csrow").replace("channel", "_channel");
            out.put(&CHANNEL_ERRORS, &[kind, controller, row_number, &channel, &label], count);
        }
    }
}

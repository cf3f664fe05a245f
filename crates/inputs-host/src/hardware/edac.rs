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

metrics! {
    ERRORS = counter("node_edac_<correctable|uncorrectable>_errors_total{controller}", "Memory errors of the controller.");
    ROW_ERRORS = counter("node_edac_csrow_<correctable|uncorrectable>_errors_total{controller,csrow}", "Memory errors of a chip-select row.");
}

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
        Started::inline(Self { controllers: directory(context, "sys/devices/system/edac/mc") })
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
            }
        }
        Ok(())
    }
}

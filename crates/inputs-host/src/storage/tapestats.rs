//! SCSI tape drives.

use std::convert::identity;

use anyhow::Result;
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;

use crate::emit::put_files;
use crate::host_files::directory;

metrics! {
    PENDING = gauge("node_tape_<io_now>{device}", "Operations under way.");
    TOTAL = counter("node_tape_<counter>_total{device}", "Operations, bytes and time of the drive.");
}

const COUNTS: &str = "read_cnt=reads_completed write_cnt=writes_completed other_cnt=io_others \
                      read_byte_cnt=read_bytes write_byte_cnt=written_bytes resid_cnt=residual";
const TIMES: &str = "io_ns=io_time_seconds read_ns=read_time_seconds write_ns=write_time_seconds";

/// The input `tapestats`, from /sys/class/scsi_tape. A drive's other modes repeat its figures.
pub struct TapeStats {
    drives: Directory,
}

impl Plugin for TapeStats {
    type Options = options::TapeStats;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { drives: directory(context, "sys/class/scsi_tape") })
    }
}

impl Input for TapeStats {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (number, drive) in self.drives.numbered("st").map_err(unless_absent)? {
            let name = format!("st{number}");
            let stats = drive.child("stats");
            put_files(out, &PENDING, &[&name], stats, "in_flight=io_now", identity);
            put_files(out, &TOTAL, &[&name], stats, COUNTS, identity);
            put_files(out, &TOTAL, &[&name], stats, TIMES, |nanos| nanos / 1e9);
        }
        Ok(())
    }
}

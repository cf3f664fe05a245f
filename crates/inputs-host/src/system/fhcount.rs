//! File handles.

use anyhow::Result;
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_host::{TextFile, system};

use crate::emit::percent;

metrics! {
    HANDLES = collectd("fhcount/file_handles-<used|unused|max>", "File handles.");
    PERCENT = collectd("fhcount/percent-<used|unused>", "With valuesPercentage: file handles as a share of the limit.");
    ALLOCATED = gauge("node_filefd_allocated", "File handles allocated.");
    MAXIMUM = gauge("node_filefd_maximum", "The limit of file handles.");
    NODE_PERCENT = gauge("node_filefd_percent{state}", "With valuesPercentage: file handles as a share of the limit.");
    SHH_HANDLES = shh_gauge("filenr.<alloc|free|max>", "Files,files", "File handles.");
    SHH_PERCENT = shh_float("filenr.<used|unused>.perc", "Percent,%", "With valuesPercentage: file handles as a share of the limit.");
}

/// The input `fhcount`, from /proc/sys/fs/file-nr.
pub struct FhCount {
    options: options::FhCount,
    file: TextFile,
}

impl Plugin for FhCount {
    type Options = options::FhCount;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { options, file: context.host().file("proc/sys/fs/file-nr") })
    }
}

impl Input for FhCount {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let [used, unused, limit] = self.file.parse("three numbers", system::file_handles)?;
        if self.options.values_absolute {
            for (state, shh_state, handles) in
                [("used", "alloc", used), ("unused", "free", unused), ("max", "max", limit)]
            {
                out.put(&HANDLES, &[state], handles);
                out.put(&SHH_HANDLES, &[shh_state], handles);
            }
            out.put(&ALLOCATED, &[], used);
            out.put(&MAXIMUM, &[], limit);
        }
        if self.options.values_percentage {
            for (state, handles) in [("used", used), ("unused", unused)] {
                for metric in [&PERCENT, &NODE_PERCENT, &SHH_PERCENT] {
                    out.put(metric, &[state], percent(handles, limit));
                }
            }
        }
        Ok(())
    }
}

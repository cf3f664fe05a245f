//! Watchdog timers.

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
    INFO = gauge("node_watchdog_info{name,options,identity,state,status,pretimeout_governor}", "Always 1.");
    FIGURE = gauge("node_watchdog_<figure>{name}", "Such as timeout_seconds, timeleft_seconds, or bootstatus, which says whether it caused the last boot.");
}

const FILES: &str = "access_cs0 bootstatus fw_version nowayout pretimeout=pretimeout_seconds \
                     timeleft=timeleft_seconds timeout=timeout_seconds";

/// The input `watchdog`, from /sys/class/watchdog.
pub struct Watchdog {
    class: Directory,
}

impl Plugin for Watchdog {
    type Options = options::Watchdog;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { class: directory(context, "sys/class/watchdog") })
    }
}

impl Input for Watchdog {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (name, watchdog) in self.class.entries().map_err(unless_absent)? {
            let [flags, driver, state, status, governor] =
                &watchdog.texts(["options", "identity", "state", "status", "pretimeout_governor"]);
            out.put(&INFO, &[name, flags, driver, state, status, governor], 1.0);
            put_files(out, &FIGURE, &[name], watchdog, FILES, identity);
        }
        Ok(())
    }
}

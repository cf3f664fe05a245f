//! Watchdog timers.

use std::convert::identity;

use anyhow::Result;
use pollard_host::node::Directory;

use super::common::{apart, directory, plugin, put_files};
use crate::emit::Emitter;
use crate::inputs::{Input, unless_absent};
use crate::metrics;

metrics! {
    INFO = gauge("node_watchdog_info{name,options,identity,state,status,pretimeout_governor}", "Always 1.");
    FIGURE = gauge("node_watchdog_<figure>{name}", "Such as timeout_seconds, timeleft_seconds, or bootstatus, which says whether it caused the last boot.");
}

const FILES: &str = "access_cs0 bootstatus fw_version nowayout pretimeout=pretimeout_seconds \
                     timeleft=timeleft_seconds timeout=timeout_seconds";

pub struct Watchdog(Directory);

plugin!(Watchdog, apart, |_, context| Self(directory(context, "sys/class/watchdog")));

impl Input for Watchdog {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (name, watchdog) in self.0.entries().map_err(unless_absent)? {
            let [flags, driver, state, status, governor] =
                &watchdog.texts(["options", "identity", "state", "status", "pretimeout_governor"]);
            out.put(&INFO, &[name, flags, driver, state, status, governor], 1.0);
            put_files(out, &FIGURE, &[name], watchdog, FILES, identity);
        }
        Ok(())
    }
}

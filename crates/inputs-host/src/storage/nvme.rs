//! NVMe controllers.

use anyhow::Result;
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;

use crate::host_files::directory;

metrics! {
    INFO = gauge("node_nvme_info{device,cntlid,firmware_revision,model,serial,state}", "Always 1. A controller that works has the state live.");
}

/// The input `nvme`, from /sys/class/nvme.
pub struct Nvme {
    controllers: Directory,
}

impl Plugin for Nvme {
    type Options = options::Nvme;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { controllers: directory(context, "sys/class/nvme") })
    }
}

impl Input for Nvme {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (name, controller) in self.controllers.entries().map_err(unless_absent)? {
            let [id, firmware, model, serial, state] =
                &controller.texts(["cntlid", "firmware_rev", "model", "serial", "state"]);
            out.put(&INFO, &[name, id, firmware, model, serial, state], 1.0);
        }
        Ok(())
    }
}

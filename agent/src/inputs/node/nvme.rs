//! NVMe controllers.

use anyhow::Result;
use pollard_host::node::Directory;

use super::common::{directory, plugin};
use crate::emit::Emitter;
use crate::inputs::{Input, Started, unless_absent};
use crate::metrics;

metrics! {
    INFO = gauge("node_nvme_info{device,cntlid,firmware_revision,model,serial,state}", "Always 1. A controller that works has the state live.");
}

pub struct Nvme(Directory);

plugin!(Nvme, Started::inline, |_, context| Self(directory(context, "sys/class/nvme")));

impl Input for Nvme {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (name, controller) in self.0.entries().map_err(unless_absent)? {
            let [id, firmware, model, serial, state] =
                &controller.texts(["cntlid", "firmware_rev", "model", "serial", "state"]);
            out.put(&INFO, &[name, id, firmware, model, serial, state], 1.0);
        }
        Ok(())
    }
}

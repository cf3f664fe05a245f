//! NVMe controllers.

use anyhow::Result;
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;

use crate::emit::put_files;
use crate::host_files::directory;

metrics! {
    INFO = gauge("node_nvme_info{device,cntlid,firmware_revision,model,serial,state}", "Always 1. A controller that works has the state live.");
    NAMESPACE = gauge("node_nvme_namespace_info{device,nsid,ana_state}", "Always 1.");
    BYTES = gauge("node_nvme_namespace_<capacity|size|used|logical_block_size>_bytes{device,nsid}", "A namespace's sizes, as node_exporter works them out.");
}

/// The input `nvme`, from /sys/class/nvme.
pub struct Nvme {
    controllers: Directory,
}

impl Nvme {
    pub fn new(_: options::Nvme, context: &Context) -> Self {
        Self { controllers: directory(context, "sys/class/nvme") }
    }
}

// Apart, because reading `nuse` sends the controller a command.
impl Plugin for Nvme {
    type Options = options::Nvme;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self::new(options, context))
    }
}

impl Input for Nvme {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (name, controller) in self.controllers.entries().map_err(unless_absent)? {
            let [id, firmware, model, serial, state] =
                &controller.texts(["cntlid", "firmware_rev", "model", "serial", "state"]);
            out.put(&INFO, &[name, id, firmware, model, serial, state], 1.0);
            let namespaces = controller.entries().into_iter().flatten();
            for (entry, namespace) in namespaces.filter(|(entry, _)| entry.starts_with("nvme")) {
                let (_, id) = entry.rsplit_once('n').unwrap_or_default();
                put_namespace(out, [name, id], namespace, state == "live");
            }
        }
        Ok(())
    }
}

fn put_namespace(
    out: &mut Emitter,
    [device, id]: [&str; 2],
    namespace: &mut Directory,
    is_live: bool,
) {
    out.put(&NAMESPACE, &[device, id, namespace.read("ana_state").unwrap_or("unknown")], 1.0);
    let Some(block) = namespace.number("queue/logical_block_size") else { return };
    out.put(&BYTES, &["logical_block_size", device, id], block);
    // A command for any other controller waits until it is back, and no state would be reported.
    let files = if is_live { "size=capacity size nuse=used" } else { "size=capacity size" };
    put_files(out, &BYTES, &[device, id], namespace, files, |blocks| blocks * block);
}

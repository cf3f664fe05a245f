//! What the firmware says about the machine.

use anyhow::{Result, ensure};
use pollard_config::plugins::hardware as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, Unsupported};
use pollard_engine::{Context, metrics};
use pollard_host::read_text;
use pollard_model::Labels;

use crate::name_tables::renamed;

metrics! {
    INFO = gauge("node_dmi_info", "Always 1; the labels describe the BIOS, board, chassis and product. Only root gets serial numbers.");
}

const FILES: &str = "bios_date bios_release bios_vendor bios_version board_asset_tag board_name board_serial \
                     board_vendor board_version chassis_asset_tag chassis_serial chassis_vendor chassis_version \
                     product_family product_name product_serial product_sku product_uuid product_version \
                     sys_vendor=system_vendor";

/// The input `dmi`, from /sys/class/dmi. It is read once, as it cannot change while the node runs.
pub struct Dmi {
    labels: Labels,
}

impl Plugin for Dmi {
    type Options = options::Dmi;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        let directory = context.host().path("sys/class/dmi/id");
        let read = |(file, label)| Some((label, read_text(directory.join(file)).ok()?));
        Started::inline(Self { labels: Labels::new(renamed(FILES).filter_map(read)) })
    }
}

impl Input for Dmi {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        ensure!(!self.labels.is_empty(), Unsupported("the firmware has no DMI table".into()));
        out.put_in(&self.labels, &INFO, &[], 1.0);
        Ok(())
    }
}

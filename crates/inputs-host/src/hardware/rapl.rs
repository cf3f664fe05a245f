//! Energy that the processors have used.

use std::io::ErrorKind;

use anyhow::{Result, bail};
use pollard_config::plugins::hardware as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, Unsupported, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;
use pollard_host::text::number;

use crate::host_files::directory;

metrics! {
    JOULES = counter("node_rapl_<zone>_joules_total{index,path}", "Energy used in this zone, such as package, core or dram. It wraps around.");
}

/// The input `rapl`, from /sys/class/powercap.
pub struct Rapl {
    zones: Directory,
}

impl Plugin for Rapl {
    type Options = options::Rapl;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self { zones: directory(context, "sys/class/powercap") })
    }
}

impl Input for Rapl {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let mut earlier = Vec::new();
        for (_, zone) in self.zones.entries().map_err(unless_absent)? {
            let microjoules = match zone.read("energy_uj") {
                Err(error) if error.cause.kind() == ErrorKind::PermissionDenied => {
                    bail!(Unsupported("only root may read energy_uj".into()))
                }
                read => read.ok().and_then(number),
            };
            let Some(microjoules) = microjoules else { continue };
            let [name] = zone.texts(["name"]);
            // `package-1` has its index; the second `core` gets 1.
            let count = earlier.iter().filter(|other| **other == name).count().to_string();
            let mut parts = name.split('-').collect::<Vec<_>>();
            let index = parts.pop_if(|last| last.parse::<u32>().is_ok()).unwrap_or(&count);
            out.put(
                &JOULES,
                &[&parts.join("_"), index, &zone.path().to_string_lossy()],
                microjoules / 1e6,
            );
            earlier.push(name);
        }
        Ok(())
    }
}

//! Software RAID.

use anyhow::Result;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::rounds::ByName;
use pollard_engine::{Context, metrics};
use pollard_host::storage::mdstat;
use pollard_host::{Directory, Host, TextFile};

use crate::emit::unless_nothing;

metrics! {
    DISKS = collectd("md-<minor>/md_disks-<active|failed|spare|missing>", "Disks in this state.");
    NODE_DISKS = gauge("node_md_disks{device,state}", "Disks that are active, failed or spare.");
    FIGURE = gauge("node_md_<disks_required|blocks|blocks_synced>{device}", "The disks that the array is made for, its size, and how much of that is in step.");
    FROM_SYSFS = gauge("node_md_<raid_disks|degraded>{device}", "The disks that the array is made for, and how many it lacks.");
    STATE = gauge("node_md_state{device,state}", "1 for what the array is: active, inactive, recovering, resync or check. A failed one has the further state broken.");
}

/// The input `md`, from /proc/mdstat and /sys/block.
pub struct Md {
    options: options::Md,
    mdstat: TextFile,
    host: Host,
    devices: ByName<Directory>,
}

impl Md {
    pub fn new(options: options::Md, context: &Context) -> Self {
        Self {
            options,
            mdstat: context.host().file("proc/mdstat"),
            host: context.host().clone(),
            devices: ByName::default(),
        }
    }
}

impl Plugin for Md {
    type Options = options::Md;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self::new(options, context))
    }
}

impl Input for Md {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let selection = IgnoreList(&self.options.devices, self.options.ignore_selected);
        let arrays = mdstat::arrays(self.mdstat.read().map_err(unless_absent)?);
        for mut array in arrays.filter(|array| selection.keeps(array.name)) {
            let name = array.name;
            let device =
                self.devices.get(name, || Directory::new(self.host.path("sys/block").join(name)));
            // Older kernels say it only here.
            if device.read("md/array_state").is_ok_and(|state| state == "broken") {
                array.mark_broken();
            }
            let disks = device.number("md/raid_disks");
            // An array without redundancy has no such file, so mdstat's count stands in.
            let lacking = disks.map(|_| array.required.saturating_sub(array.active) as f64);
            let degraded = device.number("md/degraded").or(lacking);
            for (figure, count) in [("raid_disks", disks), ("degraded", degraded)] {
                if let Some(count) = count {
                    out.put(&FROM_SYSFS, &[figure, name], count);
                }
            }
            let numbers = device.read("dev").ok().and_then(|numbers| numbers.split_once(':'));
            let minor = numbers.map_or(name.trim_start_matches("md"), |(_, minor)| minor);
            out.put(&DISKS, &[minor, "missing"], array.required.saturating_sub(array.present));
            for (state, disks) in
                [("active", array.active), ("failed", array.failed), ("spare", array.spare)]
            {
                out.put(&DISKS, &[minor, state], disks);
                out.put(&NODE_DISKS, &[name, state], disks);
            }
            out.put(&FIGURE, &["disks_required", name], array.required);
            out.put(&FIGURE, &["blocks", name], array.blocks);
            out.put(&FIGURE, &["blocks_synced", name], array.synced_blocks);
            let present = match array.state {
                "recovery" => "recovering",
                "reshape" => "resync",
                state => state,
            };
            for state in ["active", "inactive", "recovering", "resync", "check"] {
                out.put(&STATE, &[name, state], u64::from(state == present));
            }
            if present == "broken" {
                out.put(&STATE, &[name, present], 1.0);
            }
        }
        self.devices.forget_unseen();
        unless_nothing(out, "there is no RAID array to report")
    }
}

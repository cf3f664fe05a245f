//! Thermal zones and cooling devices.

use std::convert::identity;

use anyhow::Result;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::hardware as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;
use pollard_host::text::number;

use crate::emit::put_files;
use crate::host_files::directory;

metrics! {
    TEMPERATURE = collectd("thermal-<zone>/temperature", "Degrees Celsius.");
    COOLING = collectd("thermal-<device>/gauge", "How hard a cooling device works.");
    NODE_TEMPERATURE = gauge("node_thermal_zone_temp{zone,type}", "Degrees Celsius.");
    NODE_COOLING = gauge("node_cooling_device_<cur_state|max_state>{name,type}", "How hard a cooling device works, and how hard it can.");
}

/// The input `thermal`, from /sys/class/thermal or /proc/acpi.
pub struct Thermal {
    options: options::Thermal,
    class: Directory,
}

impl Thermal {
    pub fn new(options: options::Thermal, context: &Context) -> Self {
        let path =
            if options.force_use_procfs { "proc/acpi/thermal_zone" } else { "sys/class/thermal" };
        Self { options, class: directory(context, path) }
    }
}

impl Plugin for Thermal {
    type Options = options::Thermal;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self::new(options, context))
    }
}

impl Input for Thermal {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let selection = IgnoreList(&self.options.devices, self.options.ignore_selected);
        let devices = self.class.entries().map_err(unless_absent)?;
        for (name, device) in devices.filter(|(name, _)| selection.keeps(name)) {
            let [kind] = &device.texts(["type"]);
            if let Some(number) = name.strip_prefix("cooling_device") {
                if let Some(state) = device.number("cur_state") {
                    out.put(&COOLING, &[name], state);
                    out.put(&NODE_COOLING, &["cur_state", number, kind], state);
                }
                put_files(out, &NODE_COOLING, &[number, kind], device, "max_state", identity);
                continue;
            }
            let degrees = match self.options.force_use_procfs {
                true => device.read("temperature").ok().and_then(|line| {
                    let (_, degrees) = line.split_once(':')?;
                    number(degrees)
                }),
                false => device.number("temp").map(|thousandths| thousandths / 1000.0),
            };
            if let Some(degrees) = degrees {
                out.put(&TEMPERATURE, &[name], degrees);
                out.put(
                    &NODE_TEMPERATURE,
                    &[name.trim_start_matches("thermal_zone"), kind],
                    degrees,
                );
            }
        }
        Ok(())
    }
}

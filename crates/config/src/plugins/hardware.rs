//! Options of the inputs for sensors, batteries and firmware.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Plugin, PluginOptions};
use crate::fields::Match;

pub(super) const PLUGINS: &[Plugin] = &[
    Plugin::of::<Battery>(),
    Plugin::of::<Dmi>(),
    Plugin::of::<Edac>(),
    Plugin::of::<Rapl>(),
    Plugin::of::<Sensors>(),
    Plugin::of::<Thermal>(),
    Plugin::of::<Watchdog>(),
];

/// Batteries, and on /metrics every power supply.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Battery {
    /// The charge as a percentage, in place of watt-hours.
    pub values_percentage: bool,
    /// Splits the capacity as designed into charged, discharged and degraded.
    pub report_degraded: bool,
    /// Takes collectd's series from StateFS in /run/state, in place of /sys.
    #[serde(rename = "queryStateFS")]
    pub query_state_fs: bool,
}

impl PluginOptions for Battery {
    const NAME: &'static str = "battery";
    const DEFAULT: bool = true;
}

/// The machine's make, model and firmware.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Dmi {}

impl PluginOptions for Dmi {
    const NAME: &'static str = "dmi";
    const DEFAULT: bool = true;
}

/// Corrected and uncorrected memory errors.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Edac {}

impl PluginOptions for Edac {
    const NAME: &'static str = "edac";
    const DEFAULT: bool = true;
}

/// Energy that the processors have used. Only root may read it.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Rapl {}

impl PluginOptions for Rapl {
    const NAME: &'static str = "rapl";
    const DEFAULT: bool = true;
}

/// Temperatures, fans, voltages and power, from the kernel's hwmon drivers.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Sensors {
    /// The sensors to report, such as `it8712-isa-0290/voltage-in1`, or a /regex/. Without it, all.
    pub sensors: Vec<Match>,
    /// Reports all but the selected sensors.
    pub ignore_selected: bool,
    /// Names collectd's series by the driver's label (`Core 0`) in place of the sensor (`temp2`).
    pub use_labels: bool,
}

impl PluginOptions for Sensors {
    const NAME: &'static str = "sensors";
    const DEFAULT: bool = true;
}

/// Thermal zones and cooling devices.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Thermal {
    /// The zones and devices to report, by name (`thermal_zone0`) or /regex/. Without it, all.
    pub devices: Vec<Match>,
    /// Reports all but the selected ones.
    pub ignore_selected: bool,
    /// Reads /proc/acpi/thermal_zone, which only old kernels have, in place of /sys.
    pub force_use_procfs: bool,
}

impl PluginOptions for Thermal {
    const NAME: &'static str = "thermal";
    const DEFAULT: bool = true;
}

/// Hardware and software watchdog timers.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Watchdog {}

impl PluginOptions for Watchdog {
    const NAME: &'static str = "watchdog";
    const DEFAULT: bool = true;
}

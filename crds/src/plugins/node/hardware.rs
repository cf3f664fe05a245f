//! Options of the inputs for sensors, batteries and RAID.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::fields::Match;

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

/// Software RAID arrays.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Md {
    /// The arrays to report, by name (`md0`) or /regex/. Without it, all.
    pub devices: Vec<Match>,
    /// Reports all but the selected arrays.
    pub ignore_selected: bool,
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

use pollard_model::Naming::Collectd;
use serde_json::json;

use super::sensors::Sensors;
use super::thermal::Thermal;
use crate::testing::{Reading, TestHost};

#[test]
fn a_file_that_cannot_be_read_costs_only_its_own_series() {
    let host = TestHost::new(&[
        ("sys/class/thermal/thermal_zone0/temp/is-a-directory", ""),
        ("sys/class/thermal/thermal_zone1/temp", "40500\n"),
        ("sys/class/hwmon/hwmon0/name", "chip\n"),
        ("sys/class/hwmon/hwmon0/temp1_input/is-a-directory", ""),
        ("sys/class/hwmon/hwmon0/temp2_input", "40500\n"),
        ("proc/acpi/thermal_zone/THM/temperature", "temperature:    40.5 C\n"),
    ]);
    for (mut input, name) in [
        (host.build(Thermal::new, json!({})), "thermal-thermal_zone1/temperature"),
        (host.build(Thermal::new, json!({"forceUseProcfs": true})), "thermal-THM/temperature"),
        (host.build(Sensors::new, json!({})), "sensors-chip-virtual-0/temperature-temp2"),
    ] {
        assert_eq!(input.read(Collectd), Reading::from([(name.into(), vec![40.5])]));
    }
}

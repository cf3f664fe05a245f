//! Hardware sensors.

use std::path::Path;

use anyhow::Result;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::hardware as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Host;
use pollard_host::hardware::hwmon::{self, Chip, SensorFile};

use crate::minute::Minute;

metrics! {
    READING = collectd("sensors-<chip>/<voltage|fanspeed|temperature|power|current|humidity>-<sensor>", "Volts, turns a minute, degrees Celsius, watts, amperes or percent.");
    NAMES = gauge("node_hwmon_chip_names{chip,chip_name}", "Always 1; chip_name is the driver's name for the chip.");
    LABEL = gauge("node_hwmon_sensor_label{chip,sensor,label}", "Always 1; label is the driver's name for the sensor.");
    NODE_READING = gauge("node_hwmon_<reading>{chip,sensor}", "A reading, limit or alarm of a sensor, such as temp_celsius, temp_crit_celsius or fan_rpm.");
    ENERGY = counter("node_hwmon_<energy>_joule_total{chip,sensor}", "Energy that the sensor has measured.");
}

/// The input `sensors`, from /sys/class/hwmon.
pub struct Sensors {
    options: options::Sensors,
    host: Host,
    minute: Minute,
    chips: Vec<Named>,
}

/// A chip with only its selected files, and the names that they are put under.
struct Named {
    chip: Chip,
    bus_name: String,
    label: String,
    /// For each file: node_exporter's name, and what to divide by for it.
    readings: Vec<(String, f64)>,
}

impl Sensors {
    pub fn new(options: options::Sensors, context: &Context) -> Self {
        Self { options, host: context.host().clone(), minute: Minute::default(), chips: Vec::new() }
    }
}

impl Plugin for Sensors {
    type Options = options::Sensors;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self::new(options, context))
    }
}

impl Input for Sensors {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        if self.minute.has_passed() || self.chips.is_empty() {
            self.chips.clear();
            self.chips = name_all(hwmon::chips(&self.host).map_err(unless_absent)?, &self.options);
        }
        for Named { chip, bus_name, label: chip_label, readings } in &mut self.chips {
            if !chip.name.is_empty() {
                out.put(&NAMES, &[chip_label, &cleaned(&chip.name)], 1.0);
            }
            for (file, (name, divisor)) in chip.files.iter().zip(readings) {
                if file.property == "label"
                    && let Some(label) = &file.label
                {
                    out.put(&LABEL, &[chip_label, &file.sensor, label], 1.0);
                    continue;
                }
                let Some(value) = chip.directory.number(&file.path) else { continue };
                let metric =
                    if file.kind == "energy" && *divisor > 1.0 { &ENERGY } else { &NODE_READING };
                let sensor = file.label.as_ref().filter(|_| name == "freq_freq_mhz");
                out.put(
                    metric,
                    &[name, chip_label, sensor.unwrap_or(&file.sensor)],
                    value / *divisor,
                );
                // As in lm-sensors, a chip must have a name.
                if let Some((type_name, divisor)) = collectd_type(file.kind)
                    && file.property == "input"
                    && !chip.name.is_empty()
                {
                    let label = file.label.as_ref().filter(|_| self.options.use_labels);
                    out.put(
                        &READING,
                        &[bus_name, type_name, label.unwrap_or(&file.sensor)],
                        value / divisor,
                    );
                }
            }
        }
        Ok(())
    }
}

fn name_all(chips: Vec<Chip>, options: &options::Sensors) -> Vec<Named> {
    let mut labels: Vec<_> = chips.iter().map(chip_label).collect();
    // One device may have several chips.
    for suffix in [|chip: &Chip| cleaned(&chip.name), |chip: &Chip| chip.entry.clone()] {
        let before = labels.clone();
        for (label, chip) in labels.iter_mut().zip(&chips) {
            if before.iter().filter(|other| *other == label).count() > 1 {
                label.extend(["_", &suffix(chip)]);
            }
        }
    }
    let named = chips.into_iter().zip(labels).map(|(mut chip, label)| {
        let bus_name = chip.bus_name();
        chip.files.retain(|file| {
            let type_name = collectd_type(file.kind).map_or(file.kind, |(name, _)| name);
            let sensor = file.label.as_ref().filter(|_| options.use_labels).unwrap_or(&file.sensor);
            IgnoreList(&options.sensors, options.ignore_selected)
                .keeps(&format!("{bus_name}/{type_name}-{sensor}"))
        });
        Named { readings: chip.files.iter().map(node_reading).collect(), chip, bus_name, label }
    });
    named.filter(|named| !named.readings.is_empty()).collect()
}

/// The last two parts of its device's path, which stay the same from boot to boot.
fn chip_label(chip: &Chip) -> String {
    match &chip.device {
        Some(device) => {
            let part = |path: Option<&Path>| {
                cleaned(&path.and_then(Path::file_name).unwrap_or_default().to_string_lossy())
            };
            format!("{}_{}", part(device.parent()), part(Some(device)))
        }
        None if chip.name.is_empty() => chip.entry.clone(),
        None => cleaned(&chip.name),
    }
}

fn cleaned(name: &str) -> String {
    let name = name.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric() && c != ':', "_");
    name.trim_matches('_').to_owned()
}

/// With what to divide by.
fn collectd_type(kind: &str) -> Option<(&'static str, f64)> {
    Some(match kind {
        "in" => ("voltage", 1e3),
        "fan" => ("fanspeed", 1.0),
        "temp" => ("temperature", 1e3),
        "power" => ("power", 1e6),
        "curr" => ("current", 1e3),
        "humidity" => ("humidity", 1e3),
        _ => return None,
    })
}

fn node_reading(SensorFile { kind, property, .. }: &SensorFile) -> (String, f64) {
    let (unit, divisor) = match (*kind, property.as_str()) {
        (_, "fault" | "alarm") | ("temp", "type") => ("", 1.0),
        (_, "beep") => ("_enabled", 1.0),
        ("in" | "cpu", _) => ("_volts", 1e3),
        ("temp", _) => ("_celsius", 1e3),
        ("curr", _) => ("_amps", 1e3),
        ("power", "average_interval" | "average_interval_min" | "average_interval_max") => {
            ("_seconds", 1e3)
        }
        ("energy" | "humidity", _) | ("power", "accuracy") => ("", 1e6),
        ("power", _) => ("_watt", 1e6),
        ("fan", "input" | "min" | "max" | "target") => ("_rpm", 1.0),
        ("freq", "input") => ("_freq_mhz", 1e6),
        _ => ("", 1.0),
    };
    match property.as_str() {
        "" | "input" => (format!("{kind}{unit}"), divisor),
        _ => (format!("{kind}_{property}{unit}"), divisor),
    }
}

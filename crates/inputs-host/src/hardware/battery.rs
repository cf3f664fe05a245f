//! Batteries and other power supplies.

use anyhow::Result;
use pollard_config::plugins::hardware as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;

use crate::emit::{put_files, put_info, unless_nothing};
use crate::host_files::directory;

metrics! {
    CAPACITY = collectd("battery-<name>/<capacity|percent>-<charged|discharged|degraded>", "Watt-hours, or with valuesPercentage a share. The first battery is called 0.");
    READING = collectd("battery-<name>/<type>-<instance>", "power, current and voltage, the first two negative while discharging. With queryStateFS also charge, energy_wh, temperature and duration.");
    INFO = gauge("node_power_supply_info{power_supply}", "Always 1; further labels say what the supply reports of its type, make and status.");
    PROPERTY = gauge("node_power_supply_<property>{power_supply}", "A figure of the supply, in volts, amperes, watts, watt-hours, ampere-hours, degrees or percent.");
}

/// What to divide by, and the files, each with node_exporter's name for it where that differs.
const PROPERTIES: [(f64, &str); 3] = [
    (
        1.0,
        "authentic calibrate capacity capacity_alert_max capacity_alert_min cycle_count=cyclecount \
           online present time_to_empty_now=time_to_empty_seconds time_to_full_now=time_to_full_seconds",
    ),
    (
        1e6,
        "current_boot current_max current_now=current_ampere energy_empty energy_empty_design energy_full \
           energy_full_design energy_now=energy_watthour voltage_boot voltage_max voltage_max_design \
           voltage_min voltage_min_design voltage_now=voltage_volt voltage_ocv charge_control_limit \
           charge_control_limit_max charge_counter charge_empty charge_empty_design charge_full \
           charge_full_design charge_now=charge_ampere charge_term_current constant_charge_current \
           constant_charge_current_max constant_charge_voltage constant_charge_voltage_max \
           precharge_current input_current_limit power_now=power_watt",
    ),
    (
        10.0,
        "temp=temp_celsius temp_ambient=temp_ambient_celsius temp_max=temp_max_celsius temp_min=temp_min_celsius",
    ),
];

const LABELS: [&str; 11] = [
    "capacity_level",
    "charge_type",
    "health",
    "manufacturer",
    "model_name",
    "serial_number",
    "status",
    "technology",
    "type",
    "usb_type",
    "scope",
];

/// File, type, type instance, and what to divide by.
const STATE_FS: [(&str, &str, &str, f64); 7] = [
    ("Current", "current", "", 1e6),
    ("Energy", "energy_wh", "", 1e6),
    ("Power", "power", "", 1e6),
    ("Temperature", "temperature", "", 10.0),
    ("TimeUntilFull", "duration", "full", 1.0),
    ("TimeUntilLow", "duration", "low", 1.0),
    ("Voltage", "voltage", "", 1e6),
];

/// The input `battery`, from /sys/class/power_supply or StateFS.
pub struct Battery {
    options: options::Battery,
    supplies: Directory,
    state_fs: Directory,
}

impl Plugin for Battery {
    type Options = options::Battery;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self {
            options,
            supplies: directory(context, "sys/class/power_supply"),
            state_fs: directory(context, "run/state/namespaces/Battery"),
        })
    }
}

impl Input for Battery {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        if self.options.query_state_fs {
            put_state_fs(out, &mut self.state_fs);
        }
        let mut first = Some("0");
        for (name, supply) in self.supplies.entries().into_iter().flatten() {
            put_node(out, name, supply);
            if !self.options.query_state_fs && supply.read("type").is_ok_and(|it| it == "Battery") {
                put_collectd(out, &self.options, first.take().unwrap_or(name), supply);
            }
        }
        unless_nothing(out, "there is no power supply")
    }
}

fn put_node(out: &mut Emitter, name: &str, supply: &mut Directory) {
    for (divisor, files) in PROPERTIES {
        put_files(out, &PROPERTY, &[name], supply, files, |value| value / divisor);
    }
    let texts = supply.texts(LABELS);
    let known = LABELS.into_iter().zip(&texts).filter(|(_, text)| !text.is_empty());
    put_info(
        out,
        &INFO,
        known.map(|(label, text)| (label, &**text)).chain([("power_supply", name)]),
    );
}

fn put_collectd(
    out: &mut Emitter,
    options: &options::Battery,
    name: &str,
    battery: &mut Directory,
) {
    let sign = if battery.read("status").is_ok_and(|it| it == "Discharging") { -1.0 } else { 1.0 };
    let mut read = |file: &str| Some(battery.number(file)? / 1e6);
    for (type_name, file, sign) in [
        ("power", "power_now", sign),
        ("current", "current_now", sign),
        ("voltage", "voltage_now", 1.0),
    ] {
        if let Some(value) = read(file) {
            // Some drivers give a sign of their own.
            out.put(
                &READING,
                &[name, type_name, ""],
                if sign < 0.0 { -value.abs() } else { value },
            );
        }
    }
    let [Some(now), Some(full), design] = ["now", "full", "full_design"].map(|which| {
        read(&format!("energy_{which}"))
            .or_else(|| Some(read(&format!("charge_{which}"))? * read("voltage_min_design")?))
    }) else {
        return;
    };
    let design = design.filter(|design| options.report_degraded && *design > 0.0);
    let (type_name, scale) = match options.values_percentage && full > 0.0 {
        true => ("percent", 100.0 / design.unwrap_or(full)),
        false => ("capacity", 1.0),
    };
    let charged = if design.is_some() || type_name == "percent" { "charged" } else { "" };
    out.put(&CAPACITY, &[name, type_name, charged], now * scale);
    if let Some(design) = design {
        out.put(&CAPACITY, &[name, type_name, "discharged"], (full - now) * scale);
        out.put(&CAPACITY, &[name, type_name, "degraded"], (design - full) * scale);
    }
}

fn put_state_fs(out: &mut Emitter, battery: &mut Directory) {
    if let Some(charge) = battery.number("ChargePercentage").or_else(|| battery.number("Capacity"))
    {
        out.put(&READING, &["0", "charge", ""], charge);
    }
    for (file, type_name, instance, divisor) in STATE_FS {
        if let Some(value) = battery.number(file) {
            out.put(&READING, &["0", type_name, instance], value / divisor);
        }
    }
}

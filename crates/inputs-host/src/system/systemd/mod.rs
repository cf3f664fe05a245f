//! systemd's units, in node_exporter's names.

mod bus;

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, anyhow};
use bus::{Bus, MANAGER, Unit};
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{AsyncInput, Plugin, Started};
use pollard_engine::permissions::Permissions;
use pollard_engine::{Context, metrics};

metrics! {
    STATE = gauge("node_systemd_unit_state{name,state,type}", "1 for the state that the unit is in.");
    UNITS = gauge("node_systemd_units{state}", "All units in this state, selected or not.");
    RUNNING = gauge("node_systemd_system_running", "1 if systemd has started up and no unit has failed.");
    VERSION = gauge("node_systemd_version{version}", "systemd's version as a number.");
    VIRTUALIZATION = gauge("node_systemd_virtualization_info{virtualization_type}", "Always 1.");
    TOTAL = counter("node_systemd_<service_restart|socket_accepted_connections>_total{name}", "Automatic restarts of a service, and connections to a socket.");
    SOCKET = gauge("node_systemd_socket_<current_connections|refused_connections_total>{name}", "A socket's open connections, and those that it has refused.");
    TIME = gauge("node_systemd_<timer_last_trigger|unit_start_time>_seconds{name}", "When a timer last fired, and with reportStartTime when a unit became active; 0 for never.");
    TASKS = gauge("node_systemd_unit_tasks_<current|max>{name}", "With reportTasks: the unit's tasks, and their limit.");
}

const BUS: &str = "/run/dbus/system_bus_socket";
const STATES: [&str; 5] = ["active", "activating", "deactivating", "inactive", "failed"];
/// A node has hundreds of these, which come and go with its pods.
const LEFT_OUT: [&str; 5] = ["automount", "device", "mount", "scope", "slice"];
const MAX_UNITS: usize = 10_000;

/// The input `systemd`.
pub struct Systemd {
    options: options::Systemd,
    permissions: Permissions,
    bus: Option<Bus>,
}

impl Plugin for Systemd {
    type Options = options::Systemd;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::polled(Self { options, permissions: context.permissions().clone(), bus: None })
    }
}

impl AsyncInput for Systemd {
    async fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        // A reading that fails or runs out of time leaves no connection behind.
        let bus = match self.bus.take() {
            Some(bus) => bus,
            None => {
                let socket = self.permissions.host_path(Path::new(BUS));
                let why = "it may not use the node's D-Bus; set the chart's systemd.enabled";
                Bus::connect(&socket.map_err(|_| anyhow!(why))?).await?
            }
        };
        let units = bus.units().await?;
        put_summary(out, &bus, &units).await?;
        let mut selected = units.iter().filter(|unit| self.selects(unit));
        for unit in selected.by_ref().take(MAX_UNITS) {
            self.put_unit(out, &bus, unit).await?;
        }
        if selected.next().is_some() {
            out.partly_failed(format!(
                "there are more than {MAX_UNITS} units; choose some with `units`"
            ));
        }
        self.bus = Some(bus);
        Ok(())
    }
}

fn kind_of(unit: &Unit) -> &str {
    unit.name.rsplit('.').next().unwrap_or_default()
}

async fn put_summary(out: &mut Emitter, bus: &Bus, units: &[Unit]) -> Result<()> {
    let mut counts = BTreeMap::from(STATES.map(|state| (state, 0_u64)));
    units.iter().for_each(|unit| *counts.entry(&unit.active_state).or_default() += 1);
    counts.into_iter().for_each(|(state, count)| out.put(&UNITS, &[state], count));
    let state = bus.text(MANAGER, "SystemState").await?;
    if !state.is_empty() {
        out.put(&RUNNING, &[], u64::from(state == "running"));
    }
    let version = bus.text(MANAGER, "Version").await?;
    let mut numbers = version.split(|c: char| !c.is_ascii_digit() && c != '.');
    if let Some(number) = numbers.find_map(|word| word.parse::<f64>().ok()) {
        out.put(&VERSION, &[&version], number);
    }
    let kind = bus.text(MANAGER, "Virtualization").await?;
    out.put(&VIRTUALIZATION, &[if kind.is_empty() { "none" } else { &kind }], 1.0);
    Ok(())
}

impl Systemd {
    fn selects(&self, unit: &Unit) -> bool {
        let options::Systemd { units, ignore_selected, .. } = &self.options;
        let is_listed = units.iter().any(|entry| entry.is_match(&unit.name));
        let is_wanted = match units.is_empty() || *ignore_selected {
            true => !is_listed && !LEFT_OUT.contains(&kind_of(unit)),
            false => is_listed,
        };
        is_wanted && unit.load_state == "loaded"
    }

    async fn put_unit(&self, out: &mut Emitter, bus: &Bus, unit: &Unit) -> Result<()> {
        let kind = kind_of(unit);
        let unit_type = match kind {
            "service" => bus.text(unit.as_a("Service"), "Type").await?,
            "mount" => bus.text(unit.as_a("Mount"), "Type").await?,
            _ => String::new(),
        };
        // It is about to go, and must not show under another type for one reading.
        if kind == "service" && unit_type.is_empty() {
            return Ok(());
        }
        for state in STATES {
            out.put(
                &STATE,
                &[&unit.name, state, &unit_type],
                u64::from(unit.active_state == state),
            );
        }
        let has_tasks = self.options.report_tasks && kind == "service";
        let has_start = self.options.report_start_time;
        for (is_wanted, metric, name, interface, property) in [
            (kind == "service", &TOTAL, "service_restart", "Service", "NRestarts"),
            (kind == "socket", &TOTAL, "socket_accepted_connections", "Socket", "NAccepted"),
            (kind == "socket", &SOCKET, "current_connections", "Socket", "NConnections"),
            (kind == "socket", &SOCKET, "refused_connections_total", "Socket", "NRefused"),
            (kind == "timer", &TIME, "timer_last_trigger", "Timer", "LastTriggerUSec"),
            (has_start, &TIME, "unit_start_time", "Unit", "ActiveEnterTimestamp"),
            (has_tasks, &TASKS, "current", "Service", "TasksCurrent"),
            (has_tasks, &TASKS, "max", "Service", "TasksMax"),
        ] {
            if is_wanted && let Some(number) = bus.number(unit.as_a(interface), property).await? {
                let value = match name {
                    "unit_start_time" if unit.active_state != "active" => 0.0,
                    "unit_start_time" | "timer_last_trigger" => number as f64 / 1e6,
                    _ => number as f64,
                };
                out.put(metric, &[name, &unit.name], value);
            }
        }
        Ok(())
    }
}

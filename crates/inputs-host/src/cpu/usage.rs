//! Time that the processors spend in each state.

use anyhow::{Result, ensure};
use pollard_config::plugins::cpu as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::rounds::{ByName, PerReader, SharedFile};
use pollard_engine::{Context, metrics};
use pollard_host::cpu::stat::{self, GUEST, GUEST_NICE, IDLE, NICE, TICKS_PER_SECOND, Ticks, USER};
use pollard_model::Naming;

use super::presence::Presence;
use crate::emit::percent;

metrics! {
    TICKS = collectd("cpu-<number>/cpu-<state>", "Hundredths of a second in this state.");
    PERCENT = collectd("cpu-<number>/percent-<state>", "In place of those, with valuesPercentage or without reportByCpu or reportByState.");
    COUNT = collectd("cpu/count", "With reportNumCpu: the number of processors.");
    SECONDS = counter("node_cpu_seconds_total{cpu,mode}", "Seconds that the processor has spent in this mode.");
    GUEST_SECONDS = counter("node_cpu_guest_seconds_total{cpu,mode}", "The part of user and nice time that ran virtual machines.");
    NODE_PERCENT = gauge("node_cpu_percent{cpu,mode}", "With percentages: the share of time in this mode since the last scrape.");
    NODE_COUNT = gauge("node_cpus", "With reportNumCpu: the number of processors.");
    ISOLATED = gauge("node_cpu_isolated{cpu}", "1 for a processor that is kept from the scheduler.");
    ONLINE = gauge("node_cpu_online{cpu}", "1 if the processor is online. One that cannot go offline has no series.");
    SHH_PERCENT = shh_float("cpu.cpu<number>.<mode>", "Percent,%", "The share of time in this mode: of all processors, and with reportByCpu of each.");
}

/// The columns of /proc/stat, in collectd's words and in everyone else's.
const STATES: [&str; 10] = [
    "user",
    "nice",
    "system",
    "idle",
    "wait",
    "interrupt",
    "softirq",
    "steal",
    "guest",
    "guest_nice",
];
const MODES: [&str; 10] =
    ["user", "nice", "system", "idle", "iowait", "irq", "softirq", "steal", "guest", "guest_nice"];

/// Idle time that falls by this much means that the processor was taken out and put back.
const HOTPLUG_TICKS: u64 = 3 * TICKS_PER_SECOND;

#[derive(Default)]
struct Processor {
    /// The highest that each counter has been. The kernel lets iowait and idle step back a little.
    held: Ticks,
    previous: PerReader<Option<Ticks>>,
}

impl Processor {
    fn update(&mut self, ticks: Ticks) {
        if self.held[IDLE].saturating_sub(ticks[IDLE]) >= HOTPLUG_TICKS {
            *self = Self::default();
        }
        self.held = std::array::from_fn(|column| self.held[column].max(ticks[column]));
    }
}

/// The input `cpu`, from /proc/stat.
pub struct Cpu {
    options: options::Cpu,
    stat: SharedFile,
    processors: ByName<Processor>,
    presence: Presence,
}

impl Plugin for Cpu {
    type Options = options::Cpu;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            options,
            stat: context.shared_file("proc/stat"),
            processors: ByName::default(),
            presence: Presence::new(context.host().path("sys/devices/system/cpu")),
        })
    }
}

impl Input for Cpu {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let options = &self.options;
        let stat = self.stat.read(out.round())?;
        let in_percent =
            options.values_percentage || !options.report_by_cpu || !options.report_by_state;
        let mut count = 0_u64;
        let mut in_use = 0;
        let mut all_changes = Ticks::default();
        for (number, ticks) in stat::cpus(stat.text()) {
            let processor = self.processors.get(number, Processor::default);
            processor.update(ticks);
            let ticks = processor.held;
            let previous = processor.previous.get(out.round()).replace(ticks);
            let change: Option<Ticks> = previous.map(|previous| {
                std::array::from_fn(|column| ticks[column].saturating_sub(previous[column]))
            });
            if let Some(change) = change.filter(|_| number.is_empty() || options.report_by_cpu) {
                put_shh(out, number, &change);
            }
            if number.is_empty() {
                continue;
            }
            count = count.max(number.parse::<u64>().unwrap_or(0).saturating_add(1));
            in_use += 1;
            put_seconds(out, number, &ticks);
            match change {
                _ if !in_percent => reported(options, ticks)
                    .zip(STATES)
                    .for_each(|(ticks, state)| out.put(&TICKS, &[number, state], ticks)),
                Some(change) if options.report_by_cpu => {
                    put_percentages(out, options, number, change)
                }
                Some(change) => {
                    all_changes = std::array::from_fn(|column| {
                        all_changes[column].saturating_add(change[column])
                    })
                }
                None => {}
            }
        }
        self.processors.forget_unseen();
        ensure!(count > 0, "{} names no processor", stat.path().display());
        put_percentages(out, options, "", all_changes);
        if out.wants(Naming::Node) {
            self.presence.refresh(in_use);
            self.presence.isolated.iter().for_each(|cpu| out.put(&ISOLATED, &[cpu], 1.0));
            self.presence.online.iter().for_each(|(cpu, online)| out.put(&ONLINE, &[cpu], *online));
        }
        if options.report_num_cpu {
            out.put(&COUNT, &[], count);
            out.put(&NODE_COUNT, &[], count);
        }
        Ok(())
    }
}

/// The columns that the options ask for.
fn reported(options: &options::Cpu, mut ticks: Ticks) -> impl Iterator<Item = u64> + Clone + use<> {
    if options.report_guest_state && options.subtract_guest_state {
        ticks[USER] = ticks[USER].saturating_sub(ticks[GUEST]);
        ticks[NICE] = ticks[NICE].saturating_sub(ticks[GUEST_NICE]);
    }
    ticks.into_iter().take(if options.report_guest_state { STATES.len() } else { GUEST })
}

fn put_seconds(out: &mut Emitter, number: &str, ticks: &Ticks) {
    let seconds = |column: usize| ticks[column] as f64 / TICKS_PER_SECOND as f64;
    for (column, mode) in MODES[..GUEST].iter().enumerate() {
        out.put(&SECONDS, &[number, mode], seconds(column));
    }
    out.put(&GUEST_SECONDS, &[number, "user"], seconds(GUEST));
    out.put(&GUEST_SECONDS, &[number, "nice"], seconds(GUEST_NICE));
}

/// An empty `number` is the whole machine. With no time gone by there is nothing to say.
fn put_percentages(out: &mut Emitter, options: &options::Cpu, number: &str, change: Ticks) {
    let total = reported(options, change).fold(0, u64::saturating_add);
    if total == 0 {
        return;
    }
    let mut put = |state, mode, ticks| {
        out.put(&PERCENT, &[number, state], percent(ticks, total));
        out.put(
            &NODE_PERCENT,
            &[if number.is_empty() { "all" } else { number }, mode],
            percent(ticks, total),
        );
    };
    if options.report_by_state {
        reported(options, change)
            .enumerate()
            .for_each(|(column, ticks)| put(STATES[column], MODES[column], ticks));
    } else {
        put("active", "active", total - change[IDLE]);
    }
}

/// shh has nine columns, and counts guest time both by itself and within user time.
fn put_shh(out: &mut Emitter, number: &str, change: &Ticks) {
    let columns = &change[..GUEST_NICE];
    let total = columns.iter().copied().fold(0, u64::saturating_add);
    for (ticks, mode) in columns.iter().zip(MODES) {
        out.put(&SHH_PERCENT, &[number, mode], percent(*ticks, total.max(1)));
    }
}

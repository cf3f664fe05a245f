//! The sum of a group of processes.

use std::time::Duration;

use foldhash::HashMap;
use pollard_config::fields::Regex;
use pollard_engine::emit::Emitter;
use pollard_model::Naming;

use super::usage::{Details, Usage};
use super::{
    AMOUNT, GROUP_LEVEL, GROUP_TOTAL, SHH_BYTES, SHH_CALLS, SHH_FAULTS, SHH_PROCESSES, SHH_SECONDS,
    SHH_THREADS, TICKS_PER_SECOND,
};

/// The kernel cuts a process's name to this.
const NAME_BYTES: usize = 15;

pub enum Selector {
    Name,
    CommandLine(Regex),
}

/// Counters summed over members that come and go. The sum keeps what those that have gone added.
struct Totals<const N: usize> {
    /// `None` until a member has had these counters.
    sum: Option<[u64; N]>,
    /// By id and start time, with whether each was seen in this round.
    members: HashMap<(u32, u64), ([u64; N], bool)>,
}

impl<const N: usize> Default for Totals<N> {
    fn default() -> Self {
        Self { sum: None, members: HashMap::default() }
    }
}

impl<const N: usize> Totals<N> {
    /// What was used before the agent's first reading is not counted, or a restart would be a spike.
    fn add(&mut self, member: (u32, u64), now: [u64; N], is_first_reading: bool) {
        let unknown = if is_first_reading { now } else { [0; N] };
        let before = self.members.insert(member, (now, true)).map_or(unknown, |known| known.0);
        add_to(
            self.sum.get_or_insert([0; N]),
            std::array::from_fn(|it| now[it].saturating_sub(before[it])),
        );
    }

    fn end_round(&mut self) -> Option<[u64; N]> {
        self.members.retain(|_, (_, seen)| std::mem::take(seen));
        self.sum
    }
}

fn add_to<const N: usize>(sum: &mut [u64; N], more: [u64; N]) {
    sum.iter_mut().zip(more).for_each(|(sum, more)| *sum = sum.saturating_add(more));
}

/// Sums over the processes of one round.
#[derive(Default)]
struct Living {
    /// Processes and threads.
    count: [u64; 2],
    bytes: [u64; 5],
    files: Option<u64>,
    mappings: Option<u64>,
    /// For shh, which reports these as they stand, and with those of ended children.
    ticks: [u64; 2],
    faults: [u64; 2],
    io: Option<[u64; 6]>,
}

pub struct Group {
    pub name: String,
    pub details: Details,
    selector: Selector,
    living: Living,
    ticks: Totals<2>,
    faults: Totals<2>,
    io: Totals<6>,
    switches: Totals<2>,
    delays: Totals<4>,
    previous_delays: [u64; 4],
}

impl Group {
    pub fn new(name: &str, selector: Selector, details: Details) -> Self {
        Self {
            name: name.to_owned(),
            details,
            selector,
            living: Living::default(),
            ticks: Totals::default(),
            faults: Totals::default(),
            io: Totals::default(),
            switches: Totals::default(),
            delays: Totals::default(),
            previous_delays: [0; 4],
        }
    }

    pub fn has<'a>(&self, name: &str, command_line: impl FnOnce() -> &'a String) -> bool {
        match &self.selector {
            Selector::Name => {
                self.name == name || (name.len() == NAME_BYTES && self.name.starts_with(name))
            }
            Selector::CommandLine(regex) => match command_line().as_str() {
                "" => regex.is_match(&format!("[{name}]")),
                line => regex.is_match(line),
            },
        }
    }

    pub fn is_empty(&self) -> bool {
        self.living.count[0] == 0
    }

    pub fn add(&mut self, usage: Usage, is_first_reading: bool) {
        let living = &mut self.living;
        let stat = usage.stat;
        let member = (usage.pid, stat.start_ticks);
        add_to(&mut living.count, [1, stat.threads]);
        add_to(&mut living.bytes, usage.bytes);
        for (sum, count) in
            [(&mut living.files, usage.files), (&mut living.mappings, usage.mappings)]
        {
            *sum = sum.iter().copied().chain(count).reduce(u64::saturating_add);
        }
        for (sum, totals, own, children) in [
            (&mut living.ticks, &mut self.ticks, stat.ticks, stat.children_ticks),
            (&mut living.faults, &mut self.faults, stat.faults, stat.children_faults),
        ] {
            add_to(sum, own);
            add_to(sum, children);
            totals.add(member, own, is_first_reading);
        }
        if let Some(io) = usage.io {
            add_to(living.io.get_or_insert_default(), io);
            self.io.add(member, io, is_first_reading);
        }
        for (thread, switches) in usage.switches {
            self.switches.add((thread, stat.start_ticks), switches, is_first_reading);
        }
        if let Some(delays) = usage.delays {
            self.delays.add(member, delays, is_first_reading);
        }
    }

    /// Ends a round, which came `elapsed` after the last.
    pub fn put(&mut self, out: &mut Emitter, elapsed: Option<Duration>) {
        let living = std::mem::take(&mut self.living);
        put_levels(out, &self.name, &living);
        if out.wants(Naming::Shh) && living.count[0] > 0 {
            put_shh(out, &self.name, &living);
        }
        self.put_totals(out, elapsed);
    }

    fn put_totals(&mut self, out: &mut Emitter, elapsed: Option<Duration>) {
        let name = self.name.as_str();
        let mut put_pair = |type_name, counter, kinds: [&str; 2], pair: [u64; 2], divisor: f64| {
            out.put(&AMOUNT, &[name, type_name, ""], pair);
            for (kind, total) in kinds.into_iter().zip(pair) {
                out.put(&GROUP_TOTAL, &[counter, name, kind], total as f64 / divisor);
            }
        };
        let ticks = self.ticks.end_round().unwrap_or_default();
        let microseconds = ticks.map(|ticks| ticks.saturating_mul(1_000_000 / TICKS_PER_SECOND));
        put_pair("ps_cputime", "cpu_seconds", ["user", "system"], microseconds, 1e6);
        let faults = self.faults.end_round().unwrap_or_default();
        put_pair("ps_pagefaults", "page_faults", ["minor", "major"], faults, 1.0);
        if let Some(io) = self.io.end_round() {
            let names =
                [("io_octets", "io_bytes"), ("io_ops", "io_calls"), ("disk_octets", "disk_bytes")];
            for ((type_name, counter), pair) in names.into_iter().zip(io.as_chunks().0) {
                put_pair(type_name, counter, ["read", "write"], *pair, 1.0);
            }
        }
        for (kind, total) in ["voluntary", "involuntary"]
            .into_iter()
            .zip(self.switches.end_round().into_iter().flatten())
        {
            out.put(&AMOUNT, &[name, "contextswitch", kind], total);
            out.put(&GROUP_TOTAL, &["context_switches", name, kind], total);
        }
        let kinds = ["delay-cpu", "delay-blkio", "delay-swapin", "delay-freepages"];
        let delays = self.delays.end_round().into_iter().flatten().zip(&mut self.previous_delays);
        for (kind, (nanos, previous)) in kinds.into_iter().zip(delays) {
            out.put(
                &GROUP_TOTAL,
                &["delay_seconds", name, kind.trim_start_matches("delay-")],
                nanos as f64 / 1e9,
            );
            let change = nanos - std::mem::replace(previous, nanos);
            if let Some(elapsed) = elapsed {
                out.put(
                    &AMOUNT,
                    &[name, "delay_rate", kind],
                    change as f64 / elapsed.as_nanos() as f64,
                );
            }
        }
    }
}

fn put_levels(out: &mut Emitter, name: &str, living: &Living) {
    out.put(&AMOUNT, &[name, "ps_count", ""], living.count);
    out.put(&GROUP_LEVEL, &["processes", name], living.count[0]);
    out.put(&GROUP_LEVEL, &["threads", name], living.count[1]);
    let [resident, all, data, code, stack] = living.bytes.map(Some);
    for (type_name, instance, level, amount) in [
        ("ps_rss", "", "resident_bytes", resident),
        ("ps_vm", "", "virtual_bytes", all),
        ("ps_data", "", "data_bytes", data),
        ("ps_code", "", "code_bytes", code),
        ("ps_stacksize", "", "stack_bytes", stack),
        ("file_handles", "", "open_files", living.files),
        ("file_handles", "mapped", "mappings", living.mappings),
    ] {
        if let Some(amount) = amount {
            out.put(&AMOUNT, &[name, type_name, instance], amount);
            out.put(&GROUP_LEVEL, &[level, name], amount);
        }
    }
}

fn put_shh(out: &mut Emitter, name: &str, living: &Living) {
    out.put(&SHH_PROCESSES, &[&format!("{name}.procs")], living.count[0]);
    out.put(&SHH_THREADS, &[name], living.count[1]);
    for (mode, ticks) in ["user", "sys"].into_iter().zip(living.ticks) {
        out.put(&SHH_SECONDS, &[name, mode], ticks as f64 / TICKS_PER_SECOND as f64);
    }
    for (kind, faults) in ["minor", "major"].into_iter().zip(living.faults) {
        out.put(&SHH_FAULTS, &[name, kind], faults);
    }
    let [resident, all, _, _, stack] = living.bytes;
    for (amount, bytes) in [("mem.rss", resident), ("mem.virtual", all), ("mem.stacksize", stack)] {
        out.put(&SHH_BYTES, &[name, amount], bytes);
    }
    if let Some([read, written, reads, writes, ..]) = living.io {
        out.put(&SHH_BYTES, &[name, "io.read"], read);
        out.put(&SHH_BYTES, &[name, "io.write"], written);
        out.put(&SHH_CALLS, &[name, "read"], reads);
        out.put(&SHH_CALLS, &[name, "write"], writes);
    }
}

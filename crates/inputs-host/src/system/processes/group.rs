//! The sum of a group of processes.

use std::time::Duration;

use foldhash::HashMap;
use pollard_config::fields::Regex;
use pollard_engine::emit::Emitter;
use pollard_model::Naming;

use super::usage::{Details, Usage};
use super::{
    AMOUNT, GROUP_COUNTER, GROUP_GAUGE, SHH_BYTES, SHH_CALLS, SHH_FAULTS, SHH_PROCESSES,
    SHH_SECONDS, SHH_THREADS, TICKS_PER_SECOND,
};

/// The kernel cuts a process's name to this.
const NAME_BYTES: usize = 15;

/// How a group chooses its processes.
pub enum Selector {
    Name,
    CommandLine(Regex),
}

/// Counters summed over members that come and go. The sum keeps what those that have gone added.
struct Counters<const N: usize> {
    /// `None` until a member has had these counters.
    sum: Option<[u64; N]>,
    members: HashMap<MemberId, Member<N>>,
}

/// A process or thread. The start time tells it from an earlier one with the same ID.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct MemberId {
    id: u32,
    start_ticks: u64,
}

struct Member<const N: usize> {
    counters: [u64; N],
    seen_this_round: bool,
}

impl<const N: usize> Default for Counters<N> {
    fn default() -> Self {
        Self { sum: None, members: HashMap::default() }
    }
}

impl<const N: usize> Counters<N> {
    /// What was used before the agent's first reading is not counted, or a restart would be a spike.
    fn add(&mut self, member: MemberId, now: [u64; N], is_first_reading: bool) {
        let unknown = if is_first_reading { now } else { [0; N] };
        let known = self.members.insert(member, Member { counters: now, seen_this_round: true });
        let before = known.map_or(unknown, |known| known.counters);
        add_to(
            self.sum.get_or_insert([0; N]),
            std::array::from_fn(|it| now[it].saturating_sub(before[it])),
        );
    }

    fn end_round(&mut self) -> Option<[u64; N]> {
        self.members.retain(|_, member| std::mem::take(&mut member.seen_this_round));
        self.sum
    }
}

fn add_to<const N: usize>(sum: &mut [u64; N], more: [u64; N]) {
    sum.iter_mut().zip(more).for_each(|(sum, more)| *sum = sum.saturating_add(more));
}

/// Sums over the processes of one round.
#[derive(Default)]
struct Living {
    processes: u64,
    threads: u64,
    /// As in [`Usage::bytes`].
    bytes: [u64; 5],
    files: Option<u64>,
    mappings: Option<u64>,
    /// For shh, which reports these as they stand, and with those of ended children.
    ticks: [u64; 2],
    faults: [u64; 2],
    io: Option<[u64; 6]>,
}

/// Processes that are reported together, with their counters from earlier rounds.
pub struct Group {
    pub name: String,
    pub details: Details,
    selector: Selector,
    living: Living,
    ticks: Counters<2>,
    faults: Counters<2>,
    io: Counters<6>,
    switches: Counters<2>,
    delays: Counters<4>,
    previous_delays: [u64; 4],
}

impl Group {
    pub fn new(name: &str, selector: Selector, details: Details) -> Self {
        Self {
            name: name.to_owned(),
            details,
            selector,
            living: Living::default(),
            ticks: Counters::default(),
            faults: Counters::default(),
            io: Counters::default(),
            switches: Counters::default(),
            delays: Counters::default(),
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
        self.living.processes == 0
    }

    pub fn add(&mut self, usage: Usage, is_first_reading: bool) {
        let living = &mut self.living;
        let stat = usage.stat;
        let member = MemberId { id: usage.pid, start_ticks: stat.start_ticks };
        living.processes += 1;
        living.threads = living.threads.saturating_add(stat.threads);
        add_to(&mut living.bytes, usage.bytes);
        for (sum, count) in
            [(&mut living.files, usage.files), (&mut living.mappings, usage.mappings)]
        {
            *sum = sum.iter().copied().chain(count).reduce(u64::saturating_add);
        }
        for (sum, counters, own, children) in [
            (&mut living.ticks, &mut self.ticks, stat.ticks, stat.children_ticks),
            (&mut living.faults, &mut self.faults, stat.faults, stat.children_faults),
        ] {
            add_to(sum, own);
            add_to(sum, children);
            counters.add(member, own, is_first_reading);
        }
        if let Some(io) = usage.io {
            add_to(living.io.get_or_insert_default(), io);
            self.io.add(member, io, is_first_reading);
        }
        for (thread, switches) in usage.switches {
            self.switches.add(MemberId { id: thread, ..member }, switches, is_first_reading);
        }
        if let Some(delays) = usage.delays {
            self.delays.add(member, delays, is_first_reading);
        }
    }

    /// Ends a round, which came `elapsed` after the last.
    pub fn put(&mut self, out: &mut Emitter, elapsed: Option<Duration>) {
        let living = std::mem::take(&mut self.living);
        put_gauges(out, &self.name, &living);
        if out.wants(Naming::Shh) && living.processes > 0 {
            put_shh(out, &self.name, &living);
        }
        self.put_counters(out, elapsed);
    }

    fn put_counters(&mut self, out: &mut Emitter, elapsed: Option<Duration>) {
        let name = self.name.as_str();
        let mut put_pair = |type_name, counter, kinds: [&str; 2], pair: [u64; 2], divisor: f64| {
            out.put(&AMOUNT, &[name, type_name, ""], pair);
            for (kind, total) in kinds.into_iter().zip(pair) {
                out.put(&GROUP_COUNTER, &[counter, name, kind], total as f64 / divisor);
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
            let (pairs, _) = io.as_chunks();
            for ((type_name, counter), pair) in names.into_iter().zip(pairs) {
                put_pair(type_name, counter, ["read", "write"], *pair, 1.0);
            }
        }
        for (kind, total) in ["voluntary", "involuntary"]
            .into_iter()
            .zip(self.switches.end_round().into_iter().flatten())
        {
            out.put(&AMOUNT, &[name, "contextswitch", kind], total);
            out.put(&GROUP_COUNTER, &["context_switches", name, kind], total);
        }
        let kinds = ["delay-cpu", "delay-blkio", "delay-swapin", "delay-freepages"];
        let delays = self.delays.end_round().into_iter().flatten().zip(&mut self.previous_delays);
        for (kind, (nanos, previous)) in kinds.into_iter().zip(delays) {
            out.put(
                &GROUP_COUNTER,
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

fn put_gauges(out: &mut Emitter, name: &str, living: &Living) {
    out.put(&AMOUNT, &[name, "ps_count", ""], [living.processes, living.threads]);
    out.put(&GROUP_GAUGE, &["processes", name], living.processes);
    out.put(&GROUP_GAUGE, &["threads", name], living.threads);
    let [resident, all, data, code, stack] = living.bytes.map(Some);
    for (type_name, instance, gauge, amount) in [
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
            out.put(&GROUP_GAUGE, &[gauge, name], amount);
        }
    }
}

fn put_shh(out: &mut Emitter, name: &str, living: &Living) {
    out.put(&SHH_PROCESSES, &[&format!("{name}.procs")], living.processes);
    out.put(&SHH_THREADS, &[name], living.threads);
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

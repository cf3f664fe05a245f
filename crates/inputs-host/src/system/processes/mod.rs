//! Processes by state, and groups of them.

mod group;
mod usage;

use std::collections::BTreeMap;
use std::convert::identity;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use group::{Group, Selector};
use pollard_config::fields::Regex;
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_host::cpu::stat::{self, TICKS_PER_SECOND};
use pollard_host::system::process;
use pollard_host::{Directory, TextFile};
use usage::{Details, Reader};

use crate::emit::put_files;
use crate::host_files::directory;

metrics! {
    STATE = collectd("processes/ps_state-<state>", "Processes that are running, sleeping, blocked, zombies, stopped or paging.");
    FORKS = collectd("processes/fork_rate", "Processes and threads created.");
    AMOUNT = collectd("processes-<group>/<type>-<instance>", "What a group uses: ps_count, ps_cputime, ps_pagefaults, ps_rss, ps_vm, ps_data, ps_code, ps_stacksize, io_octets, io_ops and disk_octets; if asked for, contextswitch, file_handles and delay_rate.");
    NODE_STATE = gauge("node_processes_state{state}", "Processes in the state with this letter.");
    NODE_COUNT = gauge("node_processes_<pids|threads|max_processes|max_threads>", "Processes and threads, and their limits.");
    GROUP_GAUGE = gauge("node_processes_group_<level>{group}", "A group's processes, threads, open_files and mappings, and its resident, virtual, data, code and stack bytes.");
    GROUP_COUNTER = counter("node_processes_group_<counter>_total{group,kind}", "A group's cpu_seconds, page_faults, io_bytes, io_calls, disk_bytes, context_switches and delay_seconds, since the agent started.");
    SHH_PROCESSES = shh_gauge("processes.<state>.count", "Processes,procs", "Processes in a state, and as NAME.procs those of a group.");
    SHH_THREADS = shh_gauge("processes.<group>.threads.count", "Threads,threads", "Threads of the group.");
    SHH_SECONDS = shh_float("processes.<group>.cpu.<user|sys>.seconds", "Seconds,s", "Processor time of the living processes and their ended children.");
    SHH_FAULTS = shh_gauge("processes.<group>.mem.pagefaults.<minor|major>.count", "Faults,faults", "Their page faults.");
    SHH_BYTES = shh_gauge("processes.<group>.<amount>.bytes", "Bytes,b", "mem.rss, mem.stacksize, mem.virtual, io.read and io.write.");
    SHH_CALLS = shh_gauge("processes.<group>.io.<read|write>.ops", "Operations,ops", "System calls that read and write.");
}

/// The kernel's letter, in collectd's words and in shh's.
const STATES: [(char, &str, &str); 6] = [
    ('R', "running", "running"),
    ('S', "sleeping", "sleeping"),
    ('D', "blocked", "waiting"),
    ('Z', "zombies", "zombie"),
    ('T', "stopped", "stopped"),
    ('W', "paging", "paging"),
];

/// Processes choose their own names, and with them how many groups `namesMatching` makes.
const MAX_FOUND_GROUPS: usize = 1000;

/// The input `processes`, from each process's directory in /proc.
pub struct Processes {
    proc: PathBuf,
    stat: TextFile,
    limits: Directory,
    reader: Reader,
    /// The configured ones, and after them those that `names_matching` has found.
    groups: Vec<Group>,
    configured: usize,
    names_matching: Option<(Regex, Details)>,
    last_reading: Option<Instant>,
}

impl Plugin for Processes {
    type Options = options::Processes;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self::new(options, context))
    }
}

impl Input for Processes {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let now = Instant::now();
        let elapsed = self.last_reading.replace(now).map(|last| now - last);
        let mut states = BTreeMap::<char, u64>::new();
        let mut threads = 0_u64;
        for process in process::all(&self.proc)? {
            let Some(stat) = process.read("stat").ok().and_then(|text| process::stat(&text)) else {
                continue;
            };
            *states.entry(stat.state).or_default() += 1;
            threads = threads.saturating_add(stat.threads);
            if stat.state == 'Z' {
                continue;
            }
            self.find_group(out, &stat.name);
            let line = std::cell::LazyCell::new(|| process.command_line());
            for group in self.groups.iter_mut().filter(|group| group.has(&stat.name, || &line)) {
                group.add(self.reader.read(out, &process, &stat, group.details), elapsed.is_none());
            }
        }
        let mut positions = 0..;
        self.groups.retain(|group| positions.next() < Some(self.configured) || !group.is_empty());
        self.groups.iter_mut().for_each(|group| group.put(out, elapsed));
        self.put_states(out, &states);
        out.put(&NODE_COUNT, &["pids"], states.values().sum::<u64>());
        out.put(&NODE_COUNT, &["threads"], threads);
        put_files(
            out,
            &NODE_COUNT,
            &[],
            &mut self.limits,
            "pid_max=max_processes threads-max=max_threads",
            identity,
        );
        Ok(())
    }
}

impl Processes {
    pub fn new(options: options::Processes, context: &Context) -> Self {
        let details = |own| Details::of(own, &options.details);
        let by_name = options
            .processes
            .iter()
            .map(|it| Group::new(&it.name, Selector::Name, details(&it.details)));
        let by_line = options.process_matches.iter().map(|it| {
            Group::new(&it.name, Selector::CommandLine(it.regex.clone()), details(&it.details))
        });
        let groups: Vec<_> = by_name.chain(by_line).collect();
        Self {
            proc: context.host().path("proc"),
            stat: context.host().file("proc/stat"),
            limits: directory(context, "proc/sys/kernel"),
            reader: Reader::new(context.host()),
            configured: groups.len(),
            groups,
            names_matching: options
                .names_matching
                .clone()
                .map(|names| (names, details(&options.details))),
            last_reading: None,
        }
    }

    fn find_group(&mut self, out: &mut Emitter, name: &str) {
        let Some((names, details)) = &self.names_matching else { return };
        if name.is_empty() || !names.is_match(name) || self.groups.iter().any(|it| it.name == name)
        {
            return;
        }
        if self.groups.len() < self.configured + MAX_FOUND_GROUPS {
            self.groups.push(Group::new(name, Selector::Name, *details));
        } else {
            out.partly_failed(format!("namesMatching matches more than {MAX_FOUND_GROUPS} names"));
        }
    }

    fn put_states(&mut self, out: &mut Emitter, states: &BTreeMap<char, u64>) {
        let totals = self.stat.read().unwrap_or_default();
        let total = |wanted| {
            stat::totals(totals).find_map(|(name, value)| (name == wanted).then_some(value))
        };
        if let Some(forks) = total("processes") {
            out.put(&FORKS, &[], forks);
        }
        for (letter, state, shh_state) in STATES {
            let count = states.get(&letter).copied().unwrap_or(0);
            // A walk through /proc is too slow to catch most of those that run, so collectd takes
            // the kernel's count.
            out.put(
                &STATE,
                &[state],
                total("procs_running").filter(|_| letter == 'R').unwrap_or(count),
            );
            out.put(&SHH_PROCESSES, &[shh_state], count);
        }
        for (letter, count) in states {
            out.put(&NODE_STATE, &[letter.encode_utf8(&mut [0; 4])], *count);
        }
    }
}

//! The files of each controller, and what each adds to a reading.

use super::reading::shares_of_weight;
use super::{DeviceIo, Reading, Stalls, Topics};
use crate::text::{device_number, pairs};

/// USER_HZ is 100 on every architecture that is still built.
const MICROS_PER_TICK: u64 = 10_000;
/// Version 1 spells "no limit" as a number near 2^63 or 2^64.
const UNLIMITED: u64 = 1 << 62;
/// The most devices in one reading.
const MAX_DEVICES: usize = 1024;

/// In which readings a file is read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum When {
    Always,
    UnderQuota,
    /// A limit, which is not worth a call each cycle or a descriptor.
    Seldom,
}

/// A file of a cgroup, with its parser.
#[derive(Debug)]
pub(super) struct Source {
    pub file: &'static str,
    pub topic: Topics,
    pub when: When,
    pub parse: fn(&str, &mut Reading),
}

/// A controller's files in cgroup v1 and v2.
pub(super) struct Controller {
    /// Version 1's; empty if it has none.
    pub name: &'static str,
    pub v1: &'static [Source],
    pub v2: &'static [Source],
}

const fn each(file: &'static str, topic: Topics, parse: fn(&str, &mut Reading)) -> Source {
    Source { file, topic, when: When::Always, parse }
}

const fn seldom(file: &'static str, topic: Topics, parse: fn(&str, &mut Reading)) -> Source {
    Source { file, topic, when: When::Seldom, parse }
}

const PIDS: &[Source] = &[
    seldom("pids.max", Topics::PIDS, |text, to| to.limits.threads = limit(text)),
    each("pids.current", Topics::PIDS, |text, to| to.threads = number(text)),
];

const MEMORY_DETAILS: Topics = Topics::MEMORY.details();
const DETAILS_V2: &str = "kernel file_mapped active_file inactive_file file_dirty file_writeback pgfault \
                          pgmajfault pgscan pgsteal workingset_refault_file workingset_refault_anon";
/// Each with its name in version 2.
const DETAILS_V1: &str = "total_mapped_file=file_mapped total_active_file=active_file \
    total_inactive_file=inactive_file total_dirty=file_dirty total_writeback=file_writeback \
    total_pgfault=pgfault total_pgmajfault=pgmajfault \
    total_workingset_refault_file=workingset_refault_file \
    total_workingset_refault_anon=workingset_refault_anon";

/// The quota comes before the files that depend on it.
pub(super) const CONTROLLERS: &[Controller] = &[
    Controller {
        name: "cpu",
        v1: &[
            seldom("cpu.cfs_quota_us", Topics::CPU, |text, to| {
                to.limits.cpu_quota_micros = limit(text);
            }),
            seldom("cpu.cfs_period_us", Topics::CPU, |text, to| {
                to.limits.cpu_period_micros = number(text);
            }),
            seldom("cpu.shares", Topics::CPU, |text, to| to.limits.cpu_shares = number(text)),
            Source { when: When::UnderQuota, ..each("cpu.stat", Topics::CPU, cpu_stat) },
            each("cpu.stat", Topics::CPU.details(), |text, to| {
                add_details(text, to, "nr_bursts");
                let [nanos] = pick(text, ["burst_time "]);
                to.details.extend(nanos.map(|nanos| ("burst_usec", nanos / 1000)));
            }),
        ],
        v2: &[seldom("cpu.max", Topics::CPU, cpu_max), seldom("cpu.weight", Topics::CPU, weight)],
    },
    Controller {
        name: "cpuacct",
        v1: &[
            each("cpuacct.usage", Topics::CPU, |text, to| to.cpu.total_nanos = number(text)),
            each("cpuacct.stat", Topics::CPU_MODES, cpu_stat),
        ],
        v2: &[
            each("cpu.stat", Topics::CPU_MODES, cpu_stat),
            each("cpu.stat", Topics::CPU.details(), |text, to| {
                add_details(text, to, "nr_bursts burst_usec")
            }),
        ],
    },
    Controller {
        name: "memory",
        v1: &[
            seldom("memory.limit_in_bytes", Topics::MEMORY, memory_limit),
            each("memory.usage_in_bytes", Topics::MEMORY, memory_usage),
            each("memory.stat", Topics::MEMORY, memory_stat_v1),
            each("memory.max_usage_in_bytes", Topics::MEMORY, memory_peak),
            each("memory.oom_control", Topics::MEMORY, oom_kills),
            each("memory.stat", MEMORY_DETAILS, |text, to| add_details(text, to, DETAILS_V1)),
            each("memory.failcnt", MEMORY_DETAILS, |text, to| add_detail(text, to, "max")),
            each("memory.kmem.usage_in_bytes", MEMORY_DETAILS, |text, to| {
                add_detail(text, to, "kernel")
            }),
            each("memory.soft_limit_in_bytes", MEMORY_DETAILS, |text, to| {
                add_detail(text, to, "memory.min")
            }),
            each("memory.kmem.max_usage_in_bytes", Topics::KERNEL_MEMORY, |text, to| {
                to.memory.kernel = number(text);
            }),
            each("memory.kmem.tcp.max_usage_in_bytes", Topics::KERNEL_MEMORY, |text, to| {
                to.memory.kernel_tcp = number(text);
            }),
        ],
        v2: &[
            seldom("memory.max", Topics::MEMORY, memory_limit),
            each("memory.current", Topics::MEMORY, memory_usage),
            each("memory.stat", Topics::MEMORY, memory_stat_v2),
            each("memory.swap.current", Topics::MEMORY, |text, to| to.memory.swap = number(text)),
            each("memory.peak", Topics::MEMORY, memory_peak),
            each("memory.events", Topics::MEMORY, oom_kills),
            each("memory.stat", MEMORY_DETAILS, |text, to| add_details(text, to, DETAILS_V2)),
            each("memory.events", MEMORY_DETAILS, |text, to| add_details(text, to, "high max")),
            each("memory.swap.max", MEMORY_DETAILS, |text, to| {
                add_detail(text, to, "memory.swap.max")
            }),
            each("memory.min", MEMORY_DETAILS, |text, to| add_detail(text, to, "memory.min")),
        ],
    },
    Controller {
        name: "blkio",
        v1: &[
            each("blkio.throttle.io_service_bytes_recursive", Topics::IO, |text, to| {
                blkio(text, to, |io| &mut io.bytes);
            }),
            each("blkio.throttle.io_serviced_recursive", Topics::IO, |text, to| {
                blkio(text, to, |io| &mut io.operations);
            }),
        ],
        v2: &[each("io.stat", Topics::IO, io_stat)],
    },
    Controller { name: "pids", v1: PIDS, v2: PIDS },
    Controller {
        name: "",
        v1: &[],
        v2: &[
            each("cpu.pressure", Topics::PRESSURE, |text, to| to.pressure[0] = stalls(text)),
            each("memory.pressure", Topics::PRESSURE, |text, to| to.pressure[1] = stalls(text)),
            each("io.pressure", Topics::PRESSURE, |text, to| to.pressure[2] = stalls(text)),
        ],
    },
];

/// Gives the text to the parser of each file in turn, for property tests and fuzzing.
pub fn parse_as_every_file(text: &str) -> Reading {
    let mut reading = Reading::default();
    for source in CONTROLLERS.iter().flat_map(|it| it.v1.iter().chain(it.v2)) {
        (source.parse)(text, &mut reading);
    }
    reading
}

fn number(text: &str) -> Option<u64> {
    text.trim_ascii().parse().ok()
}

/// `max` and `-1` are no numbers here.
fn limit(text: &str) -> Option<u64> {
    number(text).filter(|limit| *limit < UNLIMITED)
}

fn cpu_max(text: &str, to: &mut Reading) {
    let (quota, period) = text.split_once(' ').unwrap_or((text, ""));
    to.limits.cpu_quota_micros = limit(quota);
    to.limits.cpu_period_micros = number(period);
}

fn weight(text: &str, to: &mut Reading) {
    let weight = number(text).filter(|weight| (1..=10_000).contains(weight));
    to.limits.cpu_shares = weight.map(shares_of_weight);
}

/// cpuacct.stat and both versions' cpu.stat, whose keys do not clash.
fn cpu_stat(text: &str, to: &mut Reading) {
    let cpu = &mut to.cpu;
    let limited = to.limits.cpu_quota_micros.is_some();
    for (name, value) in pairs(text) {
        match name {
            "user" => cpu.user_micros = value.checked_mul(MICROS_PER_TICK),
            "system" => cpu.system_micros = value.checked_mul(MICROS_PER_TICK),
            "usage_usec" => cpu.total_nanos = Some(value.wrapping_mul(1000)),
            "user_usec" => cpu.user_micros = Some(value),
            "system_usec" => cpu.system_micros = Some(value),
            "nr_periods" if limited => cpu.periods = Some(value),
            "nr_throttled" if limited => cpu.throttled_periods = Some(value),
            "throttled_time" if limited => cpu.throttled_nanos = Some(value),
            "throttled_usec" if limited => cpu.throttled_nanos = Some(value.wrapping_mul(1000)),
            _ => {}
        }
    }
}

fn memory_limit(text: &str, to: &mut Reading) {
    to.limits.memory_bytes = limit(text);
}

fn memory_usage(text: &str, to: &mut Reading) {
    to.memory.usage = number(text);
}

fn memory_peak(text: &str, to: &mut Reading) {
    to.memory.peak = number(text);
}

fn oom_kills(text: &str, to: &mut Reading) {
    [to.memory.oom_kills] = pick(text, ["oom_kill "]);
}

/// The keys without `total_` leave the children out.
fn memory_stat_v1(text: &str, Reading { memory, .. }: &mut Reading) {
    [memory.cache, memory.rss, memory.swap, memory.inactive_file] =
        pick(text, ["total_cache ", "total_rss ", "total_swap ", "total_inactive_file "]);
}

fn memory_stat_v2(text: &str, Reading { memory, .. }: &mut Reading) {
    [memory.rss, memory.cache, memory.kernel, memory.kernel_tcp, memory.inactive_file] =
        pick(text, ["anon ", "file ", "kernel ", "sock ", "inactive_file "]);
}

fn add_details(text: &str, to: &mut Reading, keys: &'static str) {
    for entry in keys.split_ascii_whitespace() {
        let (key, name) = entry.split_once('=').unwrap_or((entry, entry));
        let value =
            text.lines().find_map(|line| number(line.strip_prefix(key)?.strip_prefix(' ')?));
        to.details.extend(value.map(|value| (name, value)));
    }
}

fn add_detail(text: &str, to: &mut Reading, name: &'static str) {
    to.details.extend(limit(text).map(|value| (name, value)));
}

/// The numbers after these starts of lines. A few searches cost less than splitting 60 lines.
fn pick<const N: usize>(text: &str, keys: [&str; N]) -> [Option<u64>; N] {
    let bytes = text.as_bytes();
    keys.map(|key| {
        let start = memchr::memmem::find_iter(bytes, key)
            .find(|start| *start == 0 || bytes[start - 1] == b'\n')?;
        number(text[start + key.len()..].lines().next()?)
    })
}

/// Lines such as `8:0 Read 4096`.
fn blkio(text: &str, to: &mut Reading, field: fn(&mut DeviceIo) -> &mut [u64; 2]) {
    let row = |line: &str| {
        let (word, rest) = line.split_once(' ')?;
        let (operation, value) = rest.split_once(' ')?;
        let direction = ["Read", "Write"].iter().position(|name| *name == operation)?;
        Some((device_number(word)?, direction, number(value).filter(|value| *value > 0)?))
    };
    for (device, direction, value) in text.lines().filter_map(row) {
        let index = to.io.iter().position(|io| io.device == device).unwrap_or(to.io.len());
        if index == to.io.len() && index < MAX_DEVICES {
            to.io.push(DeviceIo { device, ..DeviceIo::default() });
        }
        if let Some(io) = to.io.get_mut(index) {
            field(io)[direction] = value;
        }
    }
}

/// Some kernels end no line after an idle device, so the counters are those of a line's last.
fn io_stat(text: &str, to: &mut Reading) {
    let row = |line: &str| {
        let mut io = DeviceIo::default();
        for word in line.split_ascii_whitespace() {
            match word.split_once('=') {
                None => io.device = device_number(word)?,
                Some(("rbytes", value)) => io.bytes[0] = number(value)?,
                Some(("wbytes", value)) => io.bytes[1] = number(value)?,
                Some(("rios", value)) => io.operations[0] = number(value)?,
                Some(("wios", value)) => io.operations[1] = number(value)?,
                Some(("cost.usage", value)) => io.cost_micros[0] = number(value),
                Some(("cost.wait", value)) => io.cost_micros[1] = number(value),
                Some(("cost.indebt", value)) => io.cost_micros[2] = number(value),
                Some(("cost.indelay", value)) => io.cost_micros[3] = number(value),
                Some(_) => {}
            }
        }
        (io.bytes != [0, 0] || io.operations != [0, 0]).then_some(io)
    };
    to.io.extend(text.lines().filter_map(row).take(MAX_DEVICES));
}

fn stalls(text: &str) -> Stalls {
    let mut stalls = Stalls::default();
    for line in text.lines() {
        let total = line.rsplit_once('=').and_then(|(_, total)| number(total));
        match line.get(..4) {
            Some("some") => stalls.some = total,
            Some("full") => stalls.full = total,
            _ => {}
        }
    }
    stalls
}

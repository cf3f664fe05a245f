//! A cgroup's reading in collectd's, cAdvisor's and shh's naming.

pub(super) mod details;
pub(super) mod lifecycle;
pub(super) mod machine;

use pollard_config::plugins::cgroups::Cgroups;
use pollard_engine::emit::{Declared, Emitter, Numbers};
use pollard_engine::metrics;
use pollard_host::cgroup::{Cpu, Reading};
use pollard_host::cpu::stat;
use pollard_host::network::netdev::{self, BYTES, DROPPED, ERRORS, PACKETS};
use pollard_model::Naming;

use super::devices::Devices;
use super::sandbox::IdleUsage;
use super::subject::{Change, Name};

metrics! {
    TICKS = collectd("cgroups-<name>/cpu-<user|system>", "Hundredths of a second of CPU, for each cgroup two levels down.");
    CPU = collectd("<k8s_container|k8s_pod|k8s_qos|cgroup>-<name>/total_time_in_ms-<cpu|user|system|throttled>", "CPU time, whose rate is millicores, and the time spent throttled.");
    EVENTS = collectd("<plugin>-<name>/total_events-<periods|throttled_periods|oom_kills>", "Periods of the CPU limit, those that were cut short, and processes killed for memory.");
    MEMORY = collectd("<plugin>-<name>/memory-<usage|working_set|rss|cache|swap|peak|limit>", "Bytes.");
    DISK = collectd("<plugin>-<name>/disk_<octets|ops>-<device>", "Read and written.");
    THREADS = collectd("<plugin>-<name>/threads-<current|limit>", "Processes and threads.");
    PRESSURE = collectd("<plugin>-<name>/total_time_in_ms-pressure_<cpu|memory|io>_<some|full>", "Time in which some or all tasks waited for the resource.");
    NETWORK = collectd("<k8s_pod>-<name>/if_<octets|packets|errors|dropped>-<interface>", "Received and sent.");
    LIFECYCLE = collectd("<k8s_container>-<name>/total_events-<restarts|oom_killed>", "Restarts of the container, and the times that it was killed for memory.");
    EXIT_CODE = collectd("<k8s_container>-<name>/gauge-last_exit_code", "How its last instance ended, if one has.");
    CPU_PERCENT = collectd("<plugin>-<name>/gauge-cpu_percent_of_<core|request>", "With percentages: CPU use, which can be over 100.");
    PERCENT = collectd("<plugin>-<name>/percent-<cpu_of_limit|memory_of_limit|throttled>", "With percentages: CPU use and the working set against their limits, and the share of periods throttled.");

    CPU_SECONDS = counter("container_cpu_usage_seconds_total{cpu}", "CPU time.");
    MODE_SECONDS = counter("container_cpu_<user|system>_seconds_total", "CPU time in this mode.");
    PERIODS = counter("container_cpu_cfs_periods_total", "Periods of the CPU limit in which it ran.");
    THROTTLED_PERIODS = counter("container_cpu_cfs_throttled_periods_total", "Periods in which it reached the CPU limit.");
    THROTTLED_SECONDS = counter("container_cpu_cfs_throttled_seconds_total", "Time spent throttled.");
    USAGE = gauge("container_memory_usage_bytes", "All memory in use, the page cache included.");
    WORKING_SET = gauge("container_memory_working_set_bytes", "Memory in use, less the inactive page cache.");
    RSS = gauge("container_memory_rss", "Bytes of anonymous memory.");
    CACHE = gauge("container_memory_cache", "Bytes of page cache.");
    SWAP = gauge("container_memory_swap", "Bytes in swap.");
    PEAK = gauge("container_memory_max_usage_bytes", "The most memory that it has used.");
    OOM_KILLS = counter("container_oom_events_total", "Processes killed for lack of memory.");
    DISK_BYTES = counter("container_fs_<reads|writes>_bytes_total{device}", "Bytes transferred.");
    DISK_OPERATIONS = counter("container_fs_<reads|writes>_total{device}", "Requests to the device.");
    TASKS = gauge("container_threads", "Processes and threads.");
    TASK_LIMIT = gauge("container_threads_max", "The limit on processes and threads, if there is one.");
    WAITING = counter("container_pressure_<cpu|memory|io>_waiting_seconds_total", "Time in which some tasks waited for the resource.");
    STALLED = counter("container_pressure_<cpu|memory|io>_stalled_seconds_total", "Time in which all tasks waited for the resource.");
    TRAFFIC = counter("container_network_<receive|transmit>_<bytes|packets|errors|packets_dropped>_total{interface}", "A counter of the pod's network interface.");
    QUOTA = gauge("container_spec_cpu_quota", "Microseconds of CPU allowed in each period, if there is a limit.");
    PERIOD = gauge("container_spec_cpu_period", "The period of the CPU limit in microseconds.");
    SHARES = gauge("container_spec_cpu_shares", "The weight for CPU time; 1024 for each core requested.");
    MEMORY_LIMIT = gauge("container_spec_memory_limit_bytes", "The memory limit, if there is one.");
    STARTED = gauge("container_start_time_seconds", "When the container started.");
    LAST_SEEN = gauge("container_last_seen", "The time of this reading, in seconds.");
    CPU_SHARE = gauge("container_cpu_<core|request|limit>_percent", "With percentages: CPU use since the last scrape, against this.");
    THROTTLED_SHARE = gauge("container_cpu_throttled_percent", "With percentages: the share of periods throttled since the last scrape.");
    MEMORY_SHARE = gauge("container_memory_limit_percent", "With percentages: the working set against the limit.");
    RESTARTS = counter("container_restarts_total", "Restarts of the container of this name.");
    KILLS = counter("container_oom_kills_total", "Times that the container of this name was killed for memory. It outlives restarts.");
    ENDED = gauge("container_last_termination_timestamp_seconds{reason}", "When its last instance ended, and why: OOMKilled, Error or Completed.");
    MISSING = gauge("container_cgroup_missing{namespace,pod}", "1 for a running pod none of whose containers' cgroups was found.");
    FILE_SYSTEM = gauge("container_fs_<limit_bytes|usage_bytes|inodes_total|inodes_free>{device}", "For the root cgroup: size and use of each of the node's own file systems.");
    DETAIL = gauge("container_<figure>", "With details: a finer figure of memory, or a further limit.");
    DETAIL_TOTAL = counter("container_<counter>", "With details: a counter of reclaim, of reaching a memory limit, or of CPU bursts.");
    FAULTS = counter("container_memory_failures_total{failure_type,scope}", "With details: page faults.");
    DEVICE_USAGE = counter("container_blkio_device_usage_total{device,major,minor,operation}", "With details: bytes transferred.");
    IO_COST = counter("container_fs_io_cost_<usage|wait|indebt|indelay>_seconds_total{device}", "With details: the accounts of the io.cost controller.");
    CORES = gauge("machine_cpu_cores{+boot_id,+machine_id,+system_uuid}", "The node's logical processors.");
    TOPOLOGY = gauge("machine_cpu_<physical_cores|sockets>{+boot_id,+machine_id,+system_uuid}", "Its cores, and the packages that they are in.");
    MACHINE_BYTES = gauge("machine_<memory|swap>_bytes{+boot_id,+machine_id,+system_uuid}", "What the node has.");

    SHH_CPU = shh_float("cgroup.<name>.cpu.<user|system>", "Percent,%", "CPU use as a percentage of one core.");
    SHH_MEMORY = shh_float("cgroup.<name>.mem.<user|kernel|kernel.tcp>", "Bytes,b", "The most memory that it has used.");
}

/// Puts one cgroup's numbers under its names. What the kernel does not say gives no series.
struct Named<'a> {
    out: &'a mut Emitter,
    name: &'a Name,
    /// Whether collectd's naming is wanted for these numbers.
    in_collectd: bool,
}

impl<'a> Named<'a> {
    fn new(out: &'a mut Emitter, name: &'a Name, in_collectd: bool) -> Self {
        Self { in_collectd: in_collectd && out.wants(Naming::Collectd), out, name }
    }

    fn collectd(
        &mut self,
        metric: &'static Declared,
        words: &[&str],
        numbers: Option<impl Numbers>,
    ) {
        if let Some(numbers) = numbers.filter(|_| self.in_collectd) {
            let mut arguments = [self.name.plugin, &self.name.instance, "", ""];
            arguments[2..][..words.len()].copy_from_slice(words);
            self.out.put_in(&self.name.labels, metric, &arguments[..2 + words.len()], numbers);
        }
    }

    fn cadvisor(
        &mut self,
        metric: &'static Declared,
        words: &[&str],
        number: Option<impl Numbers>,
    ) {
        if let Some(number) = number {
            self.out.put_in(&self.name.cadvisor, metric, words, number);
        }
    }
}

/// A time that is counted in units of which a second has `per_second`.
fn millis_and_seconds(count: Option<u64>, per_second: u64) -> (Option<u64>, Option<f64>) {
    (count.map(|count| count / (per_second / 1000)), count.map(|it| it as f64 / per_second as f64))
}

const MICROS: u64 = 1_000_000;
const NANOS: u64 = 1_000_000_000;

pub(super) fn put_usage(
    out: &mut Emitter,
    options: &Cgroups,
    name: &Name,
    reading: &Reading,
    devices: &mut Devices,
) {
    let Reading { cpu, memory, limits, .. } = reading;
    let time = out.round().time;
    let mut to = Named::new(out, name, options.values_absolute);
    for (kind, metric, words, (millis, seconds)) in [
        ("cpu", &CPU_SECONDS, &["total"][..], millis_and_seconds(cpu.total_nanos, NANOS)),
        ("user", &MODE_SECONDS, &["user"], millis_and_seconds(cpu.user_micros, MICROS)),
        ("system", &MODE_SECONDS, &["system"], millis_and_seconds(cpu.system_micros, MICROS)),
        ("throttled", &THROTTLED_SECONDS, &[], millis_and_seconds(cpu.throttled_nanos, NANOS)),
    ] {
        to.collectd(&CPU, &[kind], millis);
        to.cadvisor(metric, words, seconds);
    }
    for (collectd, kind, cadvisor, number) in [
        (&EVENTS, "periods", &PERIODS, cpu.periods),
        (&EVENTS, "throttled_periods", &THROTTLED_PERIODS, cpu.throttled_periods),
        (&EVENTS, "oom_kills", &OOM_KILLS, memory.oom_kills),
        (&MEMORY, "usage", &USAGE, memory.usage),
        (&MEMORY, "working_set", &WORKING_SET, memory.working_set()),
        (&MEMORY, "rss", &RSS, memory.rss),
        (&MEMORY, "cache", &CACHE, memory.cache),
        (&MEMORY, "swap", &SWAP, memory.swap),
        (&MEMORY, "peak", &PEAK, memory.peak),
        (&MEMORY, "limit", &MEMORY_LIMIT, limits.memory_bytes),
        (&THREADS, "current", &TASKS, reading.threads),
        (&THREADS, "limit", &TASK_LIMIT, limits.threads),
    ] {
        to.collectd(collectd, &[kind], number);
        to.cadvisor(cadvisor, &[], number);
    }
    for io in &reading.io {
        let path = devices.path(io.device);
        for (kind, metric, counts) in
            [("octets", &DISK_BYTES, io.bytes), ("ops", &DISK_OPERATIONS, io.operations)]
        {
            to.collectd(&DISK, &[kind, path.trim_start_matches("/dev/")], Some(counts));
            to.cadvisor(metric, &["reads", path], Some(counts[0]));
            to.cadvisor(metric, &["writes", path], Some(counts[1]));
        }
    }
    for (resource, stalls) in ["cpu", "memory", "io"].into_iter().zip(reading.pressure) {
        for (who, metric, micros) in
            [("some", &WAITING, stalls.some), ("full", &STALLED, stalls.full)]
        {
            let (millis, seconds) = millis_and_seconds(micros, MICROS);
            to.collectd(&PRESSURE, &[resource, who], millis);
            to.cadvisor(metric, &[resource], seconds);
        }
    }
    to.cadvisor(&QUOTA, &[], limits.cpu_quota_micros);
    to.cadvisor(&PERIOD, &[], limits.cpu_period_micros);
    to.cadvisor(&SHARES, &[], limits.cpu_shares);
    to.cadvisor(&STARTED, &[], name.started);
    to.cadvisor(&LAST_SEEN, &[], Some(time.rounded_millis() / 1000));
}

/// The few figures that queries add up over all of a pod's containers.
pub(super) fn put_idle_sandbox(out: &mut Emitter, name: &Name, usage: &IdleUsage) {
    let mut to = Named::new(out, name, false);
    to.cadvisor(&CPU_SECONDS, &["total"], usage.cpu_nanos.map(|nanos| nanos as f64 / NANOS as f64));
    to.cadvisor(&USAGE, &[], usage.memory.usage);
    to.cadvisor(&WORKING_SET, &[], usage.memory.working_set());
    to.cadvisor(&RSS, &[], usage.memory.rss);
}

pub(super) fn put_percentages(
    out: &mut Emitter,
    name: &Name,
    Reading { memory, limits, .. }: &Reading,
    change: Option<&Change>,
) {
    let percent = |part: Option<f64>, whole: Option<f64>| {
        Some(100.0 * part? / whole.filter(|whole| *whole > 0.0)?)
    };
    let cores =
        change.and_then(|it| Some(it.of(|cpu| cpu.total_nanos)? / NANOS as f64 / it.seconds));
    let mut to = Named::new(out, name, true);
    for (kind, whole) in [("core", Some(1.0)), ("request", name.cpu_request)] {
        to.collectd(&CPU_PERCENT, &[kind], percent(cores, whole));
        to.cadvisor(&CPU_SHARE, &[kind], percent(cores, whole));
    }
    // With no period gone by, it has not run and so was not throttled.
    let periods = change.and_then(|it| it.of(|cpu| cpu.periods)).map(|periods| periods.max(1.0));
    let throttled = change.and_then(|it| it.of(|cpu| cpu.throttled_periods));
    let used = memory.working_set().map(|bytes| bytes as f64);
    let allowed = limits.memory_bytes.map(|bytes| bytes as f64);
    for (kind, metric, words, share) in [
        ("cpu_of_limit", &CPU_SHARE, &["limit"][..], percent(cores, limits.cores())),
        ("throttled", &THROTTLED_SHARE, &[], percent(throttled, periods)),
        ("memory_of_limit", &MEMORY_SHARE, &[], percent(used, allowed)),
    ] {
        // Readings do not fall on the bounds of periods, and collectd's type ends at 100.
        let share = share.map(|share| share.min(100.0));
        to.collectd(&PERCENT, &[kind], share);
        to.cadvisor(metric, words, share);
    }
}

pub(super) fn put_network(out: &mut Emitter, options: &Cgroups, name: &Name, net_dev: &str) {
    let mut to = Named::new(out, name, options.values_absolute);
    for netdev::Interface { name, received, sent } in netdev::interfaces(net_dev) {
        // These carry traffic within the pod, which is not the pod's own.
        if name == "lo" || name.starts_with("veth") || name.starts_with("docker") {
            continue;
        }
        for (collectd, cadvisor, column) in [
            ("octets", "bytes", BYTES),
            ("packets", "packets", PACKETS),
            ("errors", "errors", ERRORS),
            ("dropped", "packets_dropped", DROPPED),
        ] {
            to.collectd(&NETWORK, &[collectd, name], Some([received[column], sent[column]]));
            to.cadvisor(&TRAFFIC, &["receive", cadvisor, name], Some(received[column]));
            to.cadvisor(&TRAFFIC, &["transmit", cadvisor, name], Some(sent[column]));
        }
    }
}

pub(super) fn put_shh(out: &mut Emitter, name: &Name, reading: &Reading, change: Option<&Change>) {
    let percent = |counter| change.and_then(|it| Some(it.of(counter)? / it.seconds / 10_000.0));
    let memory = &reading.memory;
    let bytes = |bytes: Option<u64>| Some(bytes? as f64);
    for (metric, kind, number) in [
        (&SHH_CPU, "user", percent(|cpu| cpu.user_micros)),
        (&SHH_CPU, "system", percent(|cpu| cpu.system_micros)),
        (&SHH_MEMORY, "user", bytes(memory.peak.or(memory.usage))),
        (&SHH_MEMORY, "kernel", bytes(memory.kernel)),
        (&SHH_MEMORY, "kernel.tcp", bytes(memory.kernel_tcp)),
    ] {
        if let Some(number) = number {
            out.put(metric, &[&name.shh, kind], number);
        }
    }
}

pub(super) fn put_ticks(out: &mut Emitter, name: &str, cpu: &Cpu) {
    for (mode, micros) in [("user", cpu.user_micros), ("system", cpu.system_micros)] {
        if let Some(micros) = micros {
            out.put(&TICKS, &[name, mode], micros / (MICROS / stat::TICKS_PER_SECOND));
        }
    }
}

//! What a process has cost, and how a result is printed.

use std::fs::read_to_string;
use std::time::{Duration, Instant};

/// User and system time of all its threads, also those that have ended, to the nanosecond.
pub fn cpu_time(pid: u32) -> Duration {
    let mut clock = 0;
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: both calls only write to the locals that they are given.
    let failed = unsafe {
        libc::clock_getcpuclockid(pid as i32, &mut clock) != 0
            || libc::clock_gettime(clock, &mut time) != 0
    };
    assert!(!failed, "process {pid} has ended");
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// A memory line of its status, such as `VmRSS` or `VmHWM`, in megabytes.
pub fn megabytes(pid: u32, field: &str) -> f64 {
    let status = read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':')).unwrap();
    line.trim().trim_end_matches(" kB").parse::<f64>().unwrap() * 1024.0 / 1e6
}

/// Milliseconds of CPU that each process spends per cycle of one second. `each_cycle` runs once in
/// every cycle, those of the warm-up included.
pub fn cpu_per_cycle(pids: &[u32], cycles: u32, each_cycle: impl FnMut()) -> Vec<f64> {
    cpu_per_period(pids, Duration::from_secs(1), cycles, each_cycle)
}

/// The same for cycles of another length.
pub fn cpu_per_period(
    pids: &[u32],
    period: Duration,
    cycles: u32,
    mut each_cycle: impl FnMut(),
) -> Vec<f64> {
    let mut run = |cycles: u32| {
        let start = Instant::now();
        for cycle in 1..=cycles {
            each_cycle();
            std::thread::sleep((period * cycle).saturating_sub(start.elapsed()));
        }
        pids.iter().map(|pid| cpu_time(*pid)).collect::<Vec<_>>()
    };
    let before = run(3);
    let after = run(cycles);
    before
        .iter()
        .zip(after)
        .map(|(before, after)| (after - *before).as_secs_f64() * 1000.0 / f64::from(cycles))
        .collect()
}

/// The ratio to the peer that a benchmark should reach.
#[derive(Clone, Copy)]
pub enum Target {
    AtMost(f64),
    AtLeast(f64),
    None,
}

/// One line: our figure, the peer's, their ratio, and whether that meets the target.
pub fn report(what: &str, unit: &str, ours: f64, peer: (&str, f64), target: Target) {
    let (peer_name, theirs) = peer;
    let ratio = ours / theirs;
    let verdict = |met| if met { "met" } else { "MISSED" };
    let target = match target {
        Target::AtMost(limit) => format!(" (target at most {limit}: {})", verdict(ratio <= limit)),
        Target::AtLeast(limit) => {
            format!(" (target at least {limit}: {})", verdict(ratio >= limit))
        }
        Target::None => String::new(),
    };
    let shown = |figure: f64| format!("{figure:.*} {unit}", if figure < 100.0 { 2 } else { 0 });
    println!(
        "{what}: Pollard {}, {} {}, ratio {ratio:.2}{target}",
        shown(ours),
        peer_name,
        shown(theirs)
    );
}

//! The types of metric that the kernel answers, in cirgonus's shapes.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use pollard_config::outputs::served::{CirgonusMetric, CirgonusType};
use pollard_host::cpu::loadavg;
use pollard_host::cpu::stat::{self, GUEST, IDLE, TICKS_PER_SECOND};
use pollard_host::memory::meminfo;
use pollard_host::network::netdev::{self, BYTES, ERRORS, PACKETS};
use pollard_host::storage::diskstats;
use pollard_host::storage::statfs::Probe;
use pollard_host::{Host, TextFile};
use serde_json::{Value, json};

/// A mount that needs longer is given until the next round.
const STATFS_WAIT: Duration = Duration::from_millis(100);

/// Reads one metric each time it is called.
pub(super) type Reading = Box<dyn FnMut() -> Result<Value> + Send>;

/// `None` for a type that is not the kernel's.
pub(super) fn reading(kind: CirgonusType, metric: &CirgonusMetric, host: &Host) -> Option<Reading> {
    let device = metric.device.clone().unwrap_or_default();
    Some(match kind {
        CirgonusType::LoadAverage => {
            let mut file = host.file("proc/loadavg");
            Box::new(move || Ok(json!(file.parse("three averages", loadavg::load)?.averages)))
        }
        CirgonusType::CpuUsage => cpu(host.file("proc/stat")),
        CirgonusType::MemUsage => {
            let mut file = host.file("proc/meminfo");
            Box::new(move || memory_usage(file.read()?))
        }
        CirgonusType::NetUsage => network(TextFile::new(host.namespaced("net/dev")), device),
        CirgonusType::IoUsage => disk(host.file("proc/diskstats"), device),
        CirgonusType::FsUsage => space(Probe::new(host.path(metric.path.as_ref()?))),
        CirgonusType::Command | CirgonusType::JsonPoll | CirgonusType::Record => return None,
    })
}

/// What counters have gained since the last round: nothing at first, or after a reset.
fn gains<const N: usize>(last: &mut Option<[u64; N]>, now: [u64; N]) -> [u64; N] {
    let before = last.replace(now).unwrap_or(now);
    std::array::from_fn(|index| now[index].saturating_sub(before[index]))
}

fn object<const N: usize>(keys: [&str; N], values: [u64; N]) -> Value {
    keys.into_iter().zip(values).collect()
}

fn cpu(mut file: TextFile) -> Reading {
    let mut last = None;
    let mut since = Instant::now();
    Box::new(move || {
        let mut cpus = stat::cpus(file.read()?);
        let (_, ticks) = cpus.next().context("/proc/stat lists no processor")?;
        // Guest time is part of user time already.
        let busy =
            ticks[..GUEST].iter().fold(0, |sum, count| count.saturating_add(sum)) - ticks[IDLE];
        let [gained] = gains(&mut last, [busy]);
        let seconds = std::mem::replace(&mut since, Instant::now()).elapsed().as_secs_f64();
        let cores = gained as f64 / TICKS_PER_SECOND as f64 / seconds.max(0.01);
        Ok(json!([(cores * 100.0).round() / 100.0, cpus.count()]))
    })
}

fn memory_usage(meminfo: &str) -> Result<Value> {
    let names = ["MemTotal", "MemFree", "Buffers", "Cached"];
    let [Some(total), unused @ ..] = meminfo::pick(meminfo, names) else {
        bail!("/proc/meminfo has no MemTotal");
    };
    let free = unused.into_iter().flatten().fold(0, u64::saturating_add);
    Ok(object(["Free", "Total", "Used"], [free, total, total.saturating_sub(free)]))
}

fn network(mut file: TextFile, name: String) -> Reading {
    const KEYS: [&str; 6] = [
        "Received (Bytes)",
        "Received (Packets)",
        "Reception Errors",
        "Transmitted (Bytes)",
        "Transmitted (Packets)",
        "Transmission Errors",
    ];
    let mut last = None;
    Box::new(move || {
        let Some(found) = netdev::interfaces(file.read()?).find(|interface| interface.name == name)
        else {
            last = None;
            return Ok(object(KEYS, [0; 6]));
        };
        let received = found.received;
        let sent = found.sent;
        let now = [
            received[BYTES],
            received[PACKETS],
            received[ERRORS],
            sent[BYTES],
            sent[PACKETS],
            sent[ERRORS],
        ];
        Ok(object(KEYS, gains(&mut last, now)))
    })
}

fn disk(mut file: TextFile, name: String) -> Reading {
    const KEYS: [&str; 11] = [
        "reads issued",
        "reads merged",
        "sectors read",
        "time reading (ms)",
        "writes completed",
        "writes merged",
        "sectors written",
        "time writing (ms)",
        "iops in progress",
        "io time (ms)",
        "weighted io time (ms)",
    ];
    let mut last = None;
    Box::new(move || {
        let Some(disk) = diskstats::disks(file.read()?).find(|disk| disk.name == name) else {
            last = None;
            return Ok(json!({}));
        };
        let reads = disk.reads;
        let writes = disk.writes;
        let now = [
            reads.operations,
            reads.merged,
            reads.sectors,
            reads.millis,
            writes.operations,
            writes.merged,
            writes.sectors,
            writes.millis,
            disk.in_progress,
            disk.busy_millis,
            disk.weighted_millis,
        ];
        Ok(object(KEYS, gains(&mut last, now)))
    })
}

fn space(mut probe: Probe) -> Reading {
    Box::new(move || {
        probe.ask();
        let space = probe.answer(Instant::now() + STATFS_WAIT)?;
        let used = u128::from(space.blocks - space.free_blocks);
        let percent = (used * 100).checked_div(space.blocks.into()).unwrap_or(0) as u64;
        let free = space.free_blocks.saturating_mul(space.block_bytes);
        let total = space.blocks.saturating_mul(space.block_bytes);
        Ok(json!([percent, free, total, space.read_only]))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disk_shows_its_gains_and_a_reset_is_no_spike() {
        let root = tempfile::tempdir().unwrap();
        let mut read = disk(TextFile::new(root.path().join("diskstats")), "vda".into());
        let sectors = [100, 130, 5].map(|sectors| {
            let line = format!("254 0 vda 1 2 {sectors} 4 5 6 7 8 9 10 11\n");
            std::fs::write(root.path().join("diskstats"), line).unwrap();
            read().unwrap()["sectors read"].as_u64().unwrap()
        });
        assert_eq!(sectors, [0, 30, 0]);
    }

    #[test]
    fn the_cache_counts_as_free_memory() {
        let meminfo = "MemTotal: 10 kB\nMemFree: 1 kB\nBuffers: 2 kB\nCached: 3 kB\n";
        let expected = json!({"Free": 6144, "Total": 10240, "Used": 4096});
        assert_eq!(memory_usage(meminfo).unwrap(), expected);
    }
}

//! Gives one text to every parser, for property tests and fuzzing.

use crate::cgroup::kubepods;
use crate::cpu::{cpuinfo, interrupts, loadavg, schedstat, stat};
use crate::hardware::hwmon;
use crate::memory::{buddyinfo, meminfo, swaps, zoneinfo};
use crate::network::{ipvs, netdev, tables, tcp};
use crate::storage::{bcache, diskstats, mdstat, mounts, mountstats, zfs};
use crate::system::{self, os_release, pressure, process};
use crate::text;

/// How many rows each parser finds that gives at most one for each line.
pub fn rows_of_lines(text: &str) -> [usize; 11] {
    [
        stat::cpus(text).count(),
        stat::totals(text).count(),
        meminfo::fields(text).count(),
        meminfo::pick(text, ["a"]).iter().flatten().count(),
        swaps::swap_devices(text).count(),
        netdev::interfaces(text).count(),
        diskstats::disks(text).count(),
        mounts::visible(text.as_bytes()).iter().filter(|mount| !mount.is_a_containers()).count(),
        text::pairs(text).count(),
        loadavg::load(text).iter().count(),
        system::file_handles(text).iter().count(),
    ]
}

/// How many rows each of the other parsers finds. They give at most one for each byte.
pub fn rows_of_words(text: &str) -> [usize; 16] {
    [
        tables::protocol_fields(text).count(),
        tables::protocol_fields6(text).count(),
        tables::socket_counts(text).count() + bcache::amount(text).iter().count(),
        tables::softnet(text).count() + bcache::field(text, "cpu").iter().count(),
        tables::conntrack_columns(text, ["entries", "cpu"]).iter().flatten().count(),
        tables::arp_interfaces(text).count() + text::cpu_list(text).take(1).count(),
        ipvs::backends(text).count() + ipvs::totals(text).iter().count(),
        interrupts::interrupts(text).flat_map(|row| row.counts()).count(),
        buddyinfo::free_blocks(text).flat_map(|(_, _, counts)| counts).count()
            + zoneinfo::zone_lines(text).map(|line| line.numbers().count()).sum::<usize>(),
        schedstat::schedules(text).count()
            + pressure::stalls(text).count()
            + system::kernel_version(text).iter().count(),
        text::rows(text).flat_map(|(_, numbers)| numbers).count(),
        zfs::kstats(text).count()
            + text::column(text, "cpu").count()
            + cpuinfo::parse(text).map_or(0, |cpus| cpus.num_cores()),
        mdstat::arrays(text).count() + mountstats::nfs_mounts(text).count(),
        process::stat(text).iter().count()
            + tcp::table_row(text).iter().count()
            + kubepods::pod_named_by(text).iter().count(),
        os_release::release_field(text, "cpu").len() + text::number(text).iter().count(),
        ["i2c", "pci", "scsi"].iter().filter_map(|bus| hwmon::bus_address(bus, text)).count(),
    ]
}

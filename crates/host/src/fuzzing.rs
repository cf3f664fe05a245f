//! Gives one text to every parser, for property tests and fuzzing.

use crate::cpu::{interrupts, loadavg, schedstat, stat};
use crate::hardware::hwmon;
use crate::memory::{buddyinfo, meminfo, swaps};
use crate::network::{ipvs, netdev, tables, tcp};
use crate::storage::{diskstats, mdstat, mounts, zfs};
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
        mounts::visible(text.as_bytes()).len(),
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
        tables::socket_counts(text).count(),
        tables::softnet(text).count(),
        tables::conntrack_columns(text, ["entries", "cpu"]).iter().flatten().count(),
        tables::arp_interfaces(text).count(),
        ipvs::backends(text).count() + ipvs::totals(text).iter().count(),
        interrupts::interrupts(text).flat_map(|row| row.counts()).count(),
        buddyinfo::free_blocks(text).flat_map(|(_, _, counts)| counts).count(),
        schedstat::schedules(text).count() + pressure::stalls(text).count(),
        text::rows(text).flat_map(|(_, numbers)| numbers).count(),
        zfs::kstats(text).count() + text::column(text, "cpu").count(),
        mdstat::arrays(text).count(),
        process::stat(text).iter().count() + tcp::table_row(text).iter().count(),
        os_release::release_field(text, "cpu").len() + text::number(text).iter().count(),
        ["i2c", "pci", "scsi"].iter().filter_map(|bus| hwmon::bus_address(bus, text)).count(),
    ]
}

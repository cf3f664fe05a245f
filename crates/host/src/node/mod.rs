//! The rest of /proc and /sys.

pub mod clock;
pub mod delays;
mod directory;
pub mod ethtool;
pub mod hwmon;
pub mod ipvs;
pub mod kernel;
pub mod mdstat;
pub mod namespace;
pub mod net;
pub mod netlink;
pub mod process;
pub mod system;
pub mod tcp;
#[cfg(test)]
mod tests;

pub use directory::{Directory, number, read_text};

/// How many rows each parser finds in the text, for property tests and fuzzing.
pub fn rows_as_every_file(text: &str) -> [usize; 16] {
    [
        net::protocol_fields(text).count(),
        net::protocol_fields6(text).count(),
        net::socket_counts(text).count(),
        net::softnet(text).count(),
        net::conntrack_columns(text, ["entries", "cpu"]).iter().flatten().count(),
        net::arp_interfaces(text).count(),
        ipvs::backends(text).count() + ipvs::totals(text).iter().count(),
        kernel::interrupts(text).flat_map(|row| row.counts()).count(),
        kernel::free_blocks(text).flat_map(|row| row.2).count(),
        kernel::schedules(text).count() + kernel::stalls(text).count(),
        kernel::rows(text).flat_map(|row| row.1).count(),
        kernel::kstats(text).count() + kernel::column(text, "cpu").count(),
        mdstat::arrays(text).count(),
        process::stat(text).iter().count() + tcp::table_row(text).iter().count(),
        system::release_field(text, "cpu").len() + number(text).iter().count(),
        ["i2c", "pci", "scsi"].iter().filter_map(|bus| hwmon::bus_address(bus, text)).count(),
    ]
}

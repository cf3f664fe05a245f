//! The files that nearly every node is asked for.

pub mod diskstats;
pub mod memory;
pub mod mounts;
pub mod netdev;
pub mod stat;
pub mod statfs;
pub mod system;
pub mod udev;

#[cfg(test)]
mod tests;

/// How many rows each parser finds in the text, for property tests and fuzzing.
pub fn rows_as_every_file(text: &str) -> [usize; 11] {
    [
        stat::cpus(text).count(),
        stat::totals(text).count(),
        memory::fields(text).count(),
        memory::pick(text, ["a"]).iter().flatten().count(),
        memory::swap_devices(text).count(),
        netdev::interfaces(text).count(),
        diskstats::disks(text).count(),
        mounts::visible(text.as_bytes()).len(),
        crate::text::pairs(text).count(),
        system::load(text).iter().count(),
        system::file_handles(text).iter().count(),
    ]
}

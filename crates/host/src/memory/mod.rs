//! Memory and swap.

pub mod buddyinfo;
pub mod meminfo;
pub mod swaps;
pub mod zoneinfo;

/// The size of a memory page.
pub fn page_bytes() -> u64 {
    rustix::param::page_size() as u64
}

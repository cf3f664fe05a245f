//! Memory and swap.

mod buddyinfo;
mod hugepages;
mod ksmd;
mod numa;
mod swap;
#[cfg(test)]
mod tests;
mod usage;
mod vmem;
mod zoneinfo;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] = &[
    InputKind::of::<buddyinfo::BuddyInfo>(),
    InputKind::of::<hugepages::HugePages>(),
    InputKind::of::<ksmd::Ksmd>(),
    InputKind::of::<numa::Numa>(),
    InputKind::of::<swap::Swap>(),
    InputKind::of::<usage::Memory>(),
    InputKind::of::<vmem::Vmem>(),
    InputKind::of::<zoneinfo::ZoneInfo>(),
];

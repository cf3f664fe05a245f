//! The inputs that nearly every node runs.

mod contextswitch;
mod cpu;
mod df;
mod disk;
mod fhcount;
mod interface;
mod load;
mod memory;
mod swap;
#[cfg(test)]
mod tests;
mod uptime;
mod vmem;

use super::InputKind;

pub const INPUTS: &[InputKind] = &[
    InputKind::of::<contextswitch::ContextSwitch>(),
    InputKind::of::<cpu::Cpu>(),
    InputKind::of::<df::Df>(),
    InputKind::of::<disk::Disk>(),
    InputKind::of::<fhcount::FhCount>(),
    InputKind::of::<interface::Interface>(),
    InputKind::of::<load::Load>(),
    InputKind::of::<memory::Memory>(),
    InputKind::of::<swap::Swap>(),
    InputKind::of::<uptime::Uptime>(),
    InputKind::of::<vmem::Vmem>(),
];

/// NaN for a share of nothing.
fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole as f64
}

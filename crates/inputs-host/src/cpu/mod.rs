//! Processors and the scheduler.

mod contextswitch;
mod cpufreq;
mod irq;
mod load;
mod schedstat;
mod softirqs;
#[cfg(test)]
mod tests;
mod usage;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] = &[
    InputKind::of::<contextswitch::ContextSwitch>(),
    InputKind::of::<cpufreq::CpuFreq>(),
    InputKind::of::<irq::Irq>(),
    InputKind::of::<load::Load>(),
    InputKind::of::<schedstat::SchedStat>(),
    InputKind::of::<softirqs::SoftIrqs>(),
    InputKind::of::<usage::Cpu>(),
];

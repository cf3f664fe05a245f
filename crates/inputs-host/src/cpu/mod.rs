//! Processors and the scheduler.

mod contextswitch;
mod cpufreq;
mod cpuinfo;
mod irq;
mod load;
mod presence;
mod schedstat;
mod softirqs;
#[cfg(test)]
mod tests;
mod usage;
mod vulnerabilities;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] = &[
    InputKind::of::<contextswitch::ContextSwitch>(),
    InputKind::of::<cpufreq::CpuFreq>(),
    InputKind::of::<cpuinfo::CpuInfo>(),
    InputKind::of::<irq::Irq>(),
    InputKind::of::<load::Load>(),
    InputKind::of::<schedstat::SchedStat>(),
    InputKind::of::<softirqs::SoftIrqs>(),
    InputKind::of::<usage::Cpu>(),
    InputKind::of::<vulnerabilities::Vulnerabilities>(),
];

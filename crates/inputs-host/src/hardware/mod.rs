//! Sensors, batteries and firmware.

mod battery;
mod dmi;
mod edac;
mod rapl;
mod sensors;
#[cfg(test)]
mod tests;
mod thermal;
mod watchdog;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] = &[
    InputKind::of::<battery::Battery>(),
    InputKind::of::<dmi::Dmi>(),
    InputKind::of::<edac::Edac>(),
    InputKind::of::<rapl::Rapl>(),
    InputKind::of::<sensors::Sensors>(),
    InputKind::of::<thermal::Thermal>(),
    InputKind::of::<watchdog::Watchdog>(),
];

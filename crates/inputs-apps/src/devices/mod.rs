//! Inputs that ask other machines and devices.

mod ping;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] = &[InputKind::of::<ping::Ping>()];

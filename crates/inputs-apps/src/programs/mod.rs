//! Inputs that run programs.

mod exec;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] = &[InputKind::of::<exec::Exec>()];

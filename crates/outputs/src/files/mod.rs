//! Outputs that stay on the node: files, the log and standard output.

mod csv;
mod l2met;
mod log;
mod target;

use pollard_engine::output::OutputKind;

pub(crate) const OUTPUTS: &[OutputKind] =
    &[OutputKind::of::<csv::Csv>(), OutputKind::of::<l2met::L2met>(), OutputKind::of::<log::Log>()];

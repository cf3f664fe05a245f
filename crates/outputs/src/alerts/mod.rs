//! Outputs that send only alerts.

mod alertmanager;

use pollard_engine::output::OutputKind;

pub(crate) const OUTPUTS: &[OutputKind] = &[OutputKind::of::<alertmanager::Alertmanager>()];

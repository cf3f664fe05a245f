//! Outputs that serve values over HTTP, for a client to fetch.

mod cirgonus;
mod prometheus;

use pollard_engine::output::OutputKind;

pub(crate) const OUTPUTS: &[OutputKind] =
    &[OutputKind::of::<cirgonus::Cirgonus>(), OutputKind::of::<prometheus::Prometheus>()];

//! Options of the outputs that serve values over HTTP, for a client to fetch.

mod cirgonus;
mod prometheus;

pub use cirgonus::{Cirgonus, CirgonusMetric, CirgonusType};
pub use prometheus::Prometheus;

use super::Output;

pub(super) const OUTPUTS: &[Output] = &[Output::of::<Cirgonus>(), Output::of::<Prometheus>()];

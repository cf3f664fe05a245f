//! Options of the inputs that others send values to.

mod listen;
mod network;
mod statsd;
mod unixsock;

pub use listen::{Listen, ListenNetwork};
pub use network::{Listener, Network};
pub use statsd::Statsd;
pub use unixsock::Unixsock;

use super::Plugin;

pub(super) const PLUGINS: &[Plugin] = &[
    Plugin::of::<Listen>(),
    Plugin::of::<Network>(),
    Plugin::of::<Statsd>(),
    Plugin::of::<Unixsock>(),
];

//! Inputs that ask databases and caches.

mod memcached;
pub mod redis;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] =
    &[InputKind::of::<memcached::Memcached>(), InputKind::of::<redis::Redis>()];

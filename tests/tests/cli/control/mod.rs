//! The control socket, and pollardctl's commands for it.

mod beside_collectd;
mod socket;

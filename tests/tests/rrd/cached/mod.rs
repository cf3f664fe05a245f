//! `pollard-rrd cached`.

mod alone;
mod beside_rrdcached;
mod crash;

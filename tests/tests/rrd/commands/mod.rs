//! `pollard-rrd` beside Debian's rrdtool: the same commands must give the same results.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod alone;
mod daemon;
mod pair;
mod random;
mod rpn;
mod table;

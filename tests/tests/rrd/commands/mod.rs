//! `pollard-rrd` beside Debian's rrdtool: the same commands must give the same results.

mod alone;
mod daemon;
mod random;
mod rpn;
mod table;

//! rrdtool and rrdcached, and our programs beside them.

mod beside_rrdtool;
mod daemon;
mod rrdtool;

pub use beside_rrdtool::{BesideRrdtool, DAY_END, DAY_START, Tool};
pub use daemon::{Connection, Daemon, START, gauge_file, our_daemon};
pub use rrdtool::{Rrdtool, assert_same_text, our_dump, row_lines};

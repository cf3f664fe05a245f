//! `pollardctl import`, on other people's files and beside collectd.

mod beside_collectd;
mod command_line;
mod public;

//! The inputs that ask a service for its state.

mod clocks;
mod folsom;
mod nagios;
mod own;
mod splunk;
mod syslog_ng;

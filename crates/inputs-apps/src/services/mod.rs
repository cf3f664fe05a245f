//! Inputs that ask time servers and other services. Those that only shh has use its names in
//! every naming.

pub mod chrony;
pub mod folsom;
pub mod nagios;
pub mod ntpdate;
pub mod own;
pub mod sntp;
pub mod splunk;
pub mod syslog_ng;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] = &[
    InputKind::of::<chrony::Chrony>(),
    InputKind::of::<folsom::Folsom>(),
    InputKind::of::<nagios::Nagios>(),
    InputKind::of::<ntpdate::Ntpdate>(),
    InputKind::of::<own::Own>(),
    InputKind::of::<splunk::Splunk>(),
    InputKind::of::<syslog_ng::SyslogNg>(),
];

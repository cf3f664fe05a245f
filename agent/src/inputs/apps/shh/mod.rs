//! The pollers that only shh has. Their series have shh's names in every naming.

mod folsom;
pub mod line;
mod listen;
mod nagios;
mod ntpdate;
mod own;
pub mod sntp;
pub mod splunk;
mod syslog_ng;

pub use folsom::Folsom;
pub use listen::Listen;
pub use nagios::Nagios;
pub use ntpdate::Ntpdate;
pub use own::Own;
pub use splunk::Splunk;
pub use syslog_ng::SyslogNg;

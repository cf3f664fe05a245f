//! Processors and the scheduler.

pub mod cpuinfo;
pub mod interrupts;
pub mod loadavg;
pub mod schedstat;
pub mod stat;

//! Processors and the scheduler.

pub mod interrupts;
pub mod loadavg;
pub mod schedstat;
pub mod stat;

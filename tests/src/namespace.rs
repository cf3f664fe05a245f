//! Namespaces of a test's own.

use std::process::Command;

use rustix::thread::{UnshareFlags, unshare_unsafe};

use crate::run;

/// Gives this thread, and the processes that it starts from now on, a network of their own with
/// only loopback, and their own System V objects. It needs root and iproute2.
pub fn isolate() {
    // SAFETY: only unsharing the table of descriptors could make another thread's invalid.
    unsafe { unshare_unsafe(UnshareFlags::NEWNET | UnshareFlags::NEWIPC) }.unwrap();
    run(Command::new("ip").args(["link", "set", "lo", "up"]));
    // Otherwise a new connection may take the place of one in TIME_WAIT.
    std::fs::write("/proc/sys/net/ipv4/tcp_tw_reuse", "0").unwrap();
}

//! Whether this process is in the host's namespaces. System calls, netlink and /proc/sys answer for
//! the caller's, whichever /proc is mounted.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use crate::Host;

fn inode(path: impl AsRef<Path>) -> Option<u64> {
    path.as_ref().metadata().ok().map(|metadata| metadata.ino())
}

/// `None` if the host root does not say. Only root may look at another process's `ns/net`, but
/// each namespace's `net/dev` has an inode of its own too.
pub fn shares_network(host: &Host) -> Option<bool> {
    Some(Some(inode(host.namespaced("net/dev"))?) == inode("/proc/self/net/dev"))
}

/// Whether the process ids under the host root are the ones that system calls take.
pub fn shares_pids(host: &Host) -> bool {
    let seen = host.path("proc/self").read_link();
    seen.is_ok_and(|pid| pid == Path::new(&std::process::id().to_string()))
}

pub fn shares_ipc(host: &Host) -> bool {
    shares(host, "ipc", 0xefff_ffff)
}

pub fn shares_host_name(host: &Host) -> bool {
    shares(host, "uts", 0xefff_fffe)
}

/// The kernel's first namespace of each kind has a fixed inode, which needs no privilege to know.
fn shares(host: &Host, kind: &str, first: u64) -> bool {
    let of = |process: &str| inode(host.path(format!("proc/{process}/ns/{kind}")));
    host.is_own() || of("self").is_none_or(|own| own == of("1").unwrap_or(first))
}

//! As process 1 of a container, the agent inherits what its programs leave behind, and must reap it.

use std::collections::BTreeSet;
use std::time::Duration;

use parking_lot::Mutex;
use rustix::process::{Pid, WaitOptions, waitpid};
use tokio::signal::unix::{SignalKind, signal};

/// The children whose exit status someone waits for.
static OWN: Mutex<BTreeSet<u32>> = Mutex::new(BTreeSet::new());

/// Keeps [`reap_orphans`] from taking this child's exit status.
pub(super) struct OwnChild(u32);

impl OwnChild {
    pub fn new(id: u32) -> Self {
        OWN.lock().insert(id);
        Self(id)
    }
}

impl Drop for OwnChild {
    fn drop(&mut self) {
        OWN.lock().remove(&self.0);
    }
}

/// Runs for ever in process 1, and returns at once in any other. It must run on the thread that
/// starts programs.
pub async fn reap_orphans() {
    if std::process::id() != 1 {
        return;
    }
    let Ok(mut child_ended) = signal(SignalKind::child()) else { return };
    loop {
        while let Some(child) = next_ended() {
            if OWN.lock().contains(&child.as_raw_pid().cast_unsigned()) {
                // It hides those behind it until its owner has had a turn.
                tokio::time::sleep(Duration::from_millis(20)).await;
            } else {
                let _ = waitpid(Some(child), WaitOptions::NOHANG);
            }
        }
        child_ended.recv().await;
    }
}

/// A child that has ended, which is left as it is.
fn next_ended() -> Option<Pid> {
    // SAFETY: all zeros is a value of this C structure, and the call only writes to it. `si_pid`
    // stays zero if no child has ended. rustix's `waitid` does not give the child's id.
    unsafe {
        let mut status: libc::siginfo_t = std::mem::zeroed();
        libc::waitid(
            libc::P_ALL,
            0,
            &raw mut status,
            libc::WEXITED | libc::WNOHANG | libc::WNOWAIT,
        );
        Pid::from_raw(status.si_pid())
    }
}

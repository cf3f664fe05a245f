//! Waiting for conditions.

use anyhow::Result;
use std::time::{Duration, Instant};

/// Long enough for a machine that is badly overloaded.
pub const PATIENCE: Duration = Duration::from_secs(180);

/// Repeats `attempt` until it succeeds. After [`PATIENCE`], fails with its last error.
pub fn eventually<T>(what: &str, attempt: impl FnMut() -> Result<T>) -> Result<T> {
    within(PATIENCE, what, attempt)
}

/// [`eventually`] with another deadline.
pub fn within<T>(
    patience: Duration,
    what: &str,
    mut attempt: impl FnMut() -> Result<T>,
) -> Result<T> {
    let start = Instant::now();
    loop {
        match attempt() {
            Ok(value) => return Ok(value),
            Err(error) if start.elapsed() > patience => {
                return Err(error.context(format!("gave up waiting for {what}")));
            }
            // Quick at first, so that short waits are measured well; slower later, to leave the CPU to the cluster.
            Err(_) => std::thread::sleep(
                (start.elapsed() / 10).clamp(Duration::from_millis(20), Duration::from_secs(2)),
            ),
        }
    }
}

//! The leader election and the reconciler, whole, against an API server in memory.
//!
//! tokio's clock is paused: it jumps ahead whenever every task waits, so an hour takes no time.

mod api_server;
mod cluster;
mod election;
mod one_node;
mod reconciler;
mod reports;

use std::time::Duration;

use tokio::time::{Instant, sleep};

const HOUR: Duration = Duration::from_secs(3600);

/// Waits until `holds`, and returns how long that took.
async fn until(what: &str, holds: impl Fn() -> bool) -> Duration {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "never happened: {what}");
        sleep(Duration::from_millis(10)).await;
    }
    start.elapsed()
}

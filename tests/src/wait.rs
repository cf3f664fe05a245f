//! Waiting for a condition.

use std::net::TcpStream;
use std::time::{Duration, Instant};

/// Long enough for a machine that is many times overloaded; a passing test never waits it out.
const DEADLINE: Duration = Duration::from_secs(120);

/// Asks until there is an answer. `what` completes "gave up waiting for".
#[track_caller]
pub fn wait_for<T>(what: &str, mut ask: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(start.elapsed() < DEADLINE, "gave up waiting for {what}");
        std::thread::sleep(
            (start.elapsed() / 10).clamp(Duration::from_millis(10), Duration::from_millis(250)),
        );
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

#[track_caller]
pub fn wait_for_port(port: u16) {
    wait_until(&format!("port {port} to open"), || TcpStream::connect(("127.0.0.1", port)).is_ok());
}

//! Waiting for a condition.

use std::net::TcpStream;
use std::time::{Duration, Instant};

/// Long enough for a machine that is many times overloaded; a passing test never waits it out.
/// `POLLARD_PATIENCE` sets other seconds, so that a test which is being fixed fails sooner.
fn deadline() -> Duration {
    Duration::from_secs(std::env::var("POLLARD_PATIENCE").map_or(120, |text| text.parse().unwrap()))
}

/// Asks until there is an answer. `what` completes "gave up waiting for".
#[track_caller]
pub fn wait_for<T>(what: &str, mut ask: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(start.elapsed() < deadline(), "gave up waiting for {what}");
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

/// Waits until something receives datagrams on this port, on loopback alone.
#[track_caller]
pub fn wait_for_udp_port(port: u16) {
    let address = format!(" 0100007F:{port:04X} ");
    wait_until(&format!("UDP port {port} to open"), || {
        std::fs::read_to_string("/proc/net/udp").unwrap().contains(&address)
    });
}

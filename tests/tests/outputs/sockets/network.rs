//! The network output. `inputs/listeners` tests it together with the listener, and with collectd.

use pollard_tests::{Capture, fed_agent, free_port, output, tell};

#[test]
fn values_wait_while_nobody_listens_and_then_come_in_datagrams_that_fit() {
    let port = free_port();
    let agent = fed_agent(&output(
        "network",
        &format!("host: 127.0.0.1, port: {port}, maxPacketSize: 1024"),
    ));
    let line = |number| format!("PUTVAL h/p/gauge-n{number}{} N:1\n", "x".repeat(120));
    tell(&agent, &String::from_iter((0..100).map(line)));
    agent.process.wait_for_log("Connection refused");
    let server = Capture::udp(port);
    let sent = server.wait_for("n99x");
    assert!((0..100).all(|number| sent.contains(&format!("n{number}x"))));
    assert!(server.pieces().len() > 10 && server.pieces().iter().all(|piece| piece.len() <= 1024));
    agent.wait_for_output("network", "sent_total", 100);
}

//! The outputs that post over HTTP.

mod beside_collectd;
mod influxdb;
mod otlp;
mod remote_write;
mod requests;

use pollard_tests::{Passage, Relay, fed_agent, named_output, tell, wait_until};

/// Lets ten samples of one time gather in an output's queue, and returns once the server at this
/// port of loopback has taken them.
#[track_caller]
fn send_ten_samples(kind: &str, port: u16, path: &str, options: &str) {
    let relay = Relay::to(port);
    relay.set(Passage::Deaf);
    let url = format!("http://127.0.0.1:{}{path}", relay.port);
    let agent = fed_agent(&named_output("ten", kind, &format!("url: '{url}', {options}")));
    let now = pollard_model::Time::now().rounded_secs();
    // The port keeps the series of one call apart from those of the next.
    let line = |number| format!("PUTVAL h/p/gauge-{}_{number} {now}:1\n", relay.port);
    tell(&agent, &String::from_iter((0..10).map(line)));
    agent.wait_for_output("ten", "queued", 10);
    // The first request, which may hold only some, is lost when the relay opens.
    wait_until("the first request", || relay.accepted() > 0);
    relay.set(Passage::Open);
    agent.wait_for_output("ten", "sent_total", 10);
}

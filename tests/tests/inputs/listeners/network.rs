//! The network listener's limits, and forwarding.

use std::net::UdpSocket;

use pollard_tests::{
    Agent, Capture, DISK_WARNING, Pki, fed_agent, free_port, named_output, output, plugin_config,
    send_datagram, tell,
};
use rustix::process::Signal;

use super::listening_agent;

const REJECTED: &str = r#"pollard_input_rejected_total{input="network"}"#;

fn part(kind: u16, body: &[u8]) -> Vec<u8> {
    [&kind.to_be_bytes(), &(body.len() as u16 + 4).to_be_bytes(), body].concat()
}

/// One gauge, with its time in whole seconds as collectd 4 sends it.
fn datagram(plugin: &[u8], type_name: &str) -> Vec<u8> {
    let names = [(0, &b"h"[..]), (2, plugin), (4, type_name.as_bytes())];
    let names = names.map(|(kind, name)| part(kind, &[name, b"\0"].concat())).concat();
    let value = [&[0, 1, 1][..], &1.5_f64.to_le_bytes()].concat();
    [names, part(1, &1_700_000_000_u64.to_be_bytes()), part(6, &value)].concat()
}

#[test]
fn what_is_malformed_or_past_the_series_limit_is_counted_and_skipped() {
    let port = free_port();
    let agent = listening_agent(&format!("listeners: [{{port: {port}}}], maxSeries: 3"), "");
    let bad = [
        vec![],
        vec![0xff; 60_000],
        datagram(b"p", "gauge")[..30].to_vec(),
        datagram(b"p", "no_such_type"),
        datagram(&[b'x'; 5000], "gauge"),
    ];
    bad.iter().for_each(|datagram| send_datagram(port, datagram));
    for plugin in [&b"caf\xe9"[..], b"b", b"c", b"fourth", b"fifth", b"b"] {
        send_datagram(port, datagram(plugin, "gauge"));
    }
    agent.wait_for_metric(REJECTED, |rejected| rejected == 7.0);
    agent.wait_for_output("log", "sent_total", 4);
    let log = agent.process.log();
    assert!(log.contains("caf\u{fffd}") && !log.contains("fourth"), "{log}");
    assert!(log.contains("the type \"no_such_type\" is not defined"), "{log}");
    assert_eq!(log.matches("is skipped").count(), 2, "each cause is logged once a minute");
}

#[test]
fn what_the_kernel_had_no_room_for_is_counted() {
    let port = free_port();
    let agent = listening_agent(&format!("listeners: [{{port: {port}}}], interval: 100ms"), "");
    agent.process.signal(Signal::STOP);
    // Together they are more than the largest buffer that the listener can get.
    let large = part(0x7777, &[0; 60_000]);
    (0..400).for_each(|_| send_datagram(port, &large));
    agent.process.signal(Signal::CONT);
    agent.process.wait_for_log("datagrams come faster than they are read");
    agent.wait_for_metric(REJECTED, |rejected| (1.0..400.0).contains(&rejected));
}

#[test]
fn only_forward_passes_on_what_was_received_and_a_ring_ends() {
    let [first, second] = [(); 2].map(|()| free_port());
    let to = |name, port, options| {
        named_output(name, "network", &format!("host: 127.0.0.1, port: {port}, {options}"))
    };
    let beside = Capture::udp(free_port());
    let start = listening_agent(
        &format!("listeners: [{{port: {first}}}], reportStats: true, interval: 100ms"),
        &to("on", second, "forward: true, exclude: [network]"),
    );
    let middle = listening_agent(
        &format!("listeners: [{{port: {second}}}]"),
        &(to("on", first, "forward: true") + &to("beside", beside.port, "")),
    );
    tell(&start, &format!("{DISK_WARNING}PUTVAL h/travels/gauge N:1"));
    let echoes =
        r#"collectd_network_total_values_total{instance="node",network="dispatch-rejected"}"#;
    start.wait_for_metric(echoes, |echoes| echoes == 1.0);
    middle.wait_for_output("on", "sent_total", 2);
    start.wait_for_output("on", "sent_total", 2);

    tell(&middle, "PUTVAL h/own/gauge N:1");
    let sent = beside.wait_for("own");
    assert!(!sent.contains("travels") && !sent.contains("nearly full"));
}

#[test]
fn a_port_that_is_taken_is_named_and_tried_again() {
    let port = free_port();
    let squatter = UdpSocket::bind(("127.0.0.1", port)).unwrap();
    let agent = Agent::start(&plugin_config(&format!(
        "{{plugins: {{network: {{listeners: [{{port: {port}}}]}}}}}}"
    )));
    agent
        .process
        .wait_for_log(&format!("cannot listen on 127.0.0.1:{port}: Address already in use"));
    drop(squatter);
    agent.process.wait_for_log("input network works again");
}

#[test]
fn a_sender_uses_its_bind_address_and_a_plain_datagram_is_not_taken_for_signed() {
    let files = Pki::generate();
    let port = free_port();
    let listener =
        format!("{{port: {port}, securityLevel: sign, authFile: {}}}", files.password("u: p"));
    let receiver = listening_agent(&format!("listeners: [{listener}]"), "");
    let sender = fed_agent(&output(
        "network",
        &format!("host: 127.0.0.1, port: {port}, bindAddress: 127.0.0.2"),
    ));
    tell(&sender, "PUTVAL h/p/gauge N:1");
    receiver.process.wait_for_log("a datagram from 127.0.0.2 is skipped: it is not signed");
}

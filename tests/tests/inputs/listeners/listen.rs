//! shh's listen.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;

use pollard_tests::{Agent, free_port, polling_config, wait_for, wait_until};
use rustix::net::{AddressFamily, SocketAddrUnix, SocketType};
use rustix::process::Signal;

use crate::shh::{L2MET, shh_values, wait_for_shh};

fn connect(port: u16) -> TcpStream {
    wait_for("listen", || TcpStream::connect(("127.0.0.1", port)).ok())
}

fn on_tcp(more: &str) -> (Agent, u16) {
    let port = free_port();
    let plugins = format!("listen: {{network: tcp, address: ':{port}', {more}}}");
    (Agent::start(&polling_config(&plugins, L2MET)), port)
}

#[test]
fn both_forms_arrive_on_the_default_socket_and_a_bad_line_costs_that_line() {
    let config = polling_config("listen: {timeout: 1m}", L2MET);
    let mut agent = Agent::start_with(&config, |command| {
        command.env("TZ", "UTC");
    });
    let path = agent.path("#shh");
    let mut stream = wait_for("the socket", || UnixStream::connect(&path).ok());
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o770);
    let long = "x".repeat(100_000);
    write!(
        stream,
        "2023-11-14T23:13:20+01:00 jobs.done 18446744073709551615\n1700000000 no_good 1\n{long}\n\n\
         1700000000 load 0.15\n1700000000 heap 7 gauge Bytes,b\r\n1700000000 last 1 c"
    )
    .unwrap();
    drop(stream);
    agent
        .process
        .wait_for_log("when=2023-11-14T22:13:20Z sample#listen.jobs.done=18446744073709551615 ");
    wait_for_shh(&agent, "listen.load=0.150000 listen.heap=7 listen.last=1");
    wait_for_shh(&agent, "listen.-meta-.metric.count=4 listen.-meta-.parse.error.count=2");
    wait_for_shh(&agent, "listen.-meta-.connection.count=1");
    agent.process.wait_for_log("starts with neither: 1700000000 no_good 1");

    // The file that a killed agent leaves is no obstacle.
    agent.restart();
    wait_for("the socket", || UnixStream::connect(&path).ok());
}

#[test]
fn packets_are_read_whole_also_when_several_wait() {
    let agent = Agent::start(&polling_config(
        "listen: {network: unixpacket, address: p, timeout: 1m, meta: false}",
        L2MET,
    ));
    let socket = rustix::net::socket(AddressFamily::UNIX, SocketType::SEQPACKET, None).unwrap();
    let address = SocketAddrUnix::new(agent.path("p")).unwrap();
    wait_for("the socket", || rustix::net::connect(&socket, &address).ok());
    agent.process.signal(Signal::STOP);
    for packet in [format!("1700000000 {} a 1\n", " ".repeat(30_000)), "1700000000 b 2\n".into()] {
        rustix::io::write(&socket, packet.as_bytes()).unwrap();
    }
    agent.process.signal(Signal::CONT);
    wait_for_shh(&agent, "listen.a=1 listen.b=2");
    assert_eq!(shh_values(&agent).len(), 2);
}

#[test]
fn a_socket_replaces_no_file_and_needs_an_allowed_path() {
    let with = |address| polling_config(&format!("listen: {{address: {address}}}"), L2MET);
    let agent = Agent::start(&with("config.yaml"));
    agent.process.wait_for_log("config.yaml: a file that is no socket has that name");
    let agent = Agent::start_with(&with("own.sock"), |command| {
        command.args(["--allow-path", "/nowhere"]);
    });
    agent.process.wait_for_log("own.sock is not an allowed path");
}

#[test]
fn series_and_connections_are_limited() {
    let (agent, port) = on_tcp("maxSeries: 2, timeout: 10m, interval: 1m");
    assert!(TcpStream::connect(("127.0.0.2", port)).is_err(), "`:port` is one loopback address");
    let mut first = connect(port);
    first.write_all(b"1 a 1\n1 b 1\n1 c 1\n2 a 2\n").unwrap();
    wait_for_shh(&agent, "listen.a=2");
    agent.wait_for_rejected("listen", 1);
    agent.process.wait_for_log("the limit of 2 series is reached");

    let others: Vec<_> = (1..128).map(|_| connect(port)).collect();
    assert_eq!(connect(port).read(&mut [0]).unwrap(), 0);
    first.write_all(b"3 a 3\n").unwrap();
    wait_for_shh(&agent, "listen.a=3");
    drop(others);
    wait_until("room for a connection", || {
        let _ = connect(port).write_all(b"4 a 4\n");
        shh_values(&agent)["listen.a"] == "4"
    });
}

#[test]
fn a_connection_that_finishes_no_line_is_closed() {
    let (_agent, port) = on_tcp("timeout: 300ms");
    let mut stream = connect(port);
    wait_until("the connection to be closed", || stream.write_all(b"x").is_err());
}

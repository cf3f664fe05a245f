//! The tcpconns input.

use std::net::{Shutdown, TcpListener, TcpStream};

use pollard_tests::isolate;

use crate::host::page_once;

#[test]
#[ignore = "needs iproute2, and root"]
fn thousands_of_sockets_are_each_counted_once() {
    isolate();
    let listener = TcpListener::bind("127.0.0.1:4000").unwrap();
    let connect = |_| {
        let client = TcpStream::connect("127.0.0.1:4000").unwrap();
        let (server, _) = listener.accept().unwrap();
        (client, server)
    };
    let _open = Vec::from_iter((0..200).map(connect));
    // The client closes first, and so is left in TIME_WAIT, which takes no descriptor. Dropping it
    // would not close it while a child that another test is starting has a copy.
    for (client, server) in (0..3000).map(connect) {
        client.shutdown(Shutdown::Write).unwrap();
        server.shutdown(Shutdown::Write).unwrap();
    }
    let page = page_once("/".as_ref(), "tcpconns: {remotePorts: [4000]}");
    let to_port = |state| {
        page.get(&format!(
            r#"node_tcp_port_connections{{port="4000",side="remote",state="{state}"}}"#
        ))
    };
    assert_eq!(to_port("established"), Some(200.0));
    assert_eq!(to_port("time_wait"), Some(3000.0));
    assert_eq!(page.get(r#"node_tcp_connection_states{state="established"}"#), Some(400.0));
}

use std::net::{TcpListener, TcpStream};

use super::tcp;
use crate::Host;

#[test]
fn netlink_and_the_table_list_the_same_sockets() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let _pair = (TcpStream::connect(address).unwrap(), listener.accept().unwrap());
    let mut asked = Vec::new();
    let mut read = Vec::new();
    tcp::from_netlink(|socket| asked.push(socket)).unwrap();
    tcp::from_table(&Host::new("/"), "net/tcp", |socket, _| read.push(socket)).unwrap();
    for sockets in [&mut asked, &mut read] {
        sockets
            .retain(|it| it.local_port == address.port() && [1, tcp::LISTEN].contains(&it.state));
        sockets.sort();
        sockets.dedup();
    }
    assert_eq!((asked.len(), &asked), (2, &read));
}

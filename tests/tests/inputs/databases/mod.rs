//! Debian's Redis and memcached, read by the agent and by collectd.

mod memcached;
mod redis;

use std::io::{Read, Write};
use std::net::TcpStream;

/// Sends lines that end with the server's `quit`.
fn send_lines(port: u16, lines: &str) {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stream.write_all(format!("{lines}\nquit\n").replace('\n', "\r\n").as_bytes()).unwrap();
    stream.read_to_end(&mut Vec::new()).unwrap();
}

//! The TCP sockets of the host's network namespace.

use std::fs::File;
use std::io::{self, BufRead, BufReader};

use rustix::net::netlink::SOCK_DIAG;

use crate::netlink::{Netlink, bytes_at};
use crate::{Error, Host, Result};

/// The kernel numbers its states from 1, established, to 11, closing.
pub const STATES: usize = 11;
pub const LISTEN: u8 = 10;

const SOCK_DIAG_BY_FAMILY: u16 = 20;
/// Offsets in an inet_diag_msg.
const RECEIVE_QUEUE: usize = 56;
const SEND_QUEUE: usize = 60;

/// A socket's state, by the kernel's number, and its ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Socket {
    pub state: u8,
    pub local_port: u16,
    pub remote_port: u16,
}

/// Those of this process's namespace. The kernel formats nothing, so it is far cheaper than /proc.
pub fn from_netlink(mut each: impl FnMut(Socket)) -> io::Result<()> {
    from_netlink_with_queues(|socket, _| each(socket))
}

/// The same, with the bytes that wait to be sent and read.
pub fn from_netlink_with_queues(mut each: impl FnMut(Socket, [u64; 2])) -> io::Result<()> {
    let mut netlink = Netlink::open(Some(SOCK_DIAG))?;
    for family in [libc::AF_INET, libc::AF_INET6] {
        // An inet_diag_req_v2 that asks for every state, and for no details.
        let mut request = [0; 56];
        request[..2].copy_from_slice(&[family as u8, libc::IPPROTO_TCP as u8]);
        request[4..8].copy_from_slice(&0xffe_u32.to_ne_bytes());
        let asked = netlink.ask(SOCK_DIAG_BY_FAMILY, true, &request, |answer| {
            if let Some([_, state, _, _, a, b, c, d]) = bytes_at(answer, 0) {
                let local_port = u16::from_be_bytes([a, b]);
                let remote_port = u16::from_be_bytes([c, d]);
                let queue = |offset| bytes_at(answer, offset).map_or(0, u32::from_ne_bytes).into();
                each(
                    Socket { state, local_port, remote_port },
                    [SEND_QUEUE, RECEIVE_QUEUE].map(queue),
                );
            }
        });
        match asked {
            Err(error) if family == libc::AF_INET6 && error.kind() == io::ErrorKind::NotFound => {}
            asked => asked?,
        }
    }
    Ok(())
}

/// A line of /proc/net/tcp or udp: the socket, and the bytes that wait to be sent and read.
pub fn table_row(line: &str) -> Option<(Socket, [u64; 2])> {
    let mut words = line.split_ascii_whitespace().skip(1);
    let mut port = || {
        let (_, digits) = words.next()?.rsplit_once(':')?;
        u16::from_str_radix(digits, 16).ok()
    };
    let local_port = port()?;
    let remote_port = port()?;
    let state = u8::from_str_radix(words.next()?, 16).ok()?;
    let (sending, receiving) = words.next()?.split_once(':')?;
    let sending = u64::from_str_radix(sending, 16).ok()?;
    let receiving = u64::from_str_radix(receiving, 16).ok()?;
    Some((Socket { state, local_port, remote_port }, [sending, receiving]))
}

/// Reads a table such as `net/tcp6` in pieces, since it can have many megabytes.
pub fn from_table(host: &Host, name: &str, each: impl FnMut(Socket, [u64; 2])) -> Result<()> {
    let path = host.namespaced(name);
    File::open(&path)
        .and_then(|file| from_file(file, each))
        .map_err(|cause| Error::new(&path, cause))
}

/// The same, for a table that is open.
pub fn from_file(file: File, mut each: impl FnMut(Socket, [u64; 2])) -> io::Result<()> {
    let mut table = BufReader::new(file);
    let mut line = String::new();
    while table.read_line(&mut line)? > 0 {
        if let Some((socket, queues)) = table_row(&line) {
            each(socket, queues);
        }
        line.clear();
    }
    Ok(())
}

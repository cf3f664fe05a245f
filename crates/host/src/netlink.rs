//! Requests to the kernel over netlink. Answers are read in place, from one buffer.

use std::io;
use std::os::fd::OwnedFd;
use std::time::Duration;

use rustix::io::{Errno, retry_on_intr};
use rustix::net::sockopt::{Timeout, set_socket_timeout};
use rustix::net::{AddressFamily, Protocol, SocketFlags, SocketType, netlink, socket_with};

const HEADER_BYTES: usize = 16;
/// The most that the kernel puts in one datagram of a dump.
const BUFFER_BYTES: usize = 32 << 10;

/// A netlink socket. Drop it after an error: the rest of that answer may still come.
pub(crate) struct Netlink {
    pub socket: OwnedFd,
    buffer: Vec<u8>,
}

impl Netlink {
    /// `None` is the routing protocol.
    pub fn open(protocol: Option<Protocol>) -> io::Result<Self> {
        let family = AddressFamily::NETLINK;
        let flags = SocketFlags::CLOEXEC;
        let socket = socket_with(family, SocketType::RAW, flags, protocol)?;
        set_socket_timeout(&socket, Timeout::Recv, Some(Duration::from_secs(5)))?;
        Ok(Self { socket, buffer: vec![0; BUFFER_BYTES] })
    }

    /// Calls `each` with the body of the one answer, or of every answer of a dump.
    pub fn ask(
        &mut self,
        kind: u16,
        dump: bool,
        body: &[u8],
        mut each: impl FnMut(&[u8]),
    ) -> io::Result<()> {
        let length = (HEADER_BYTES + body.len()) as u32;
        let flags = (libc::NLM_F_REQUEST | if dump { libc::NLM_F_DUMP } else { 0 }) as u16;
        let parts =
            [&length.to_ne_bytes()[..], &kind.to_ne_bytes(), &flags.to_ne_bytes(), &[0; 8], body];
        rustix::io::write(&self.socket, &parts.concat())?;
        loop {
            let length = retry_on_intr(|| rustix::io::read(&self.socket, &mut self.buffer[..]))?;
            for (kind, body) in messages(&self.buffer[..length]) {
                if matches!(i32::from(kind), libc::NLMSG_ERROR | libc::NLMSG_DONE) {
                    return match bytes_at(body, 0).map_or(0, i32::from_ne_bytes) {
                        0 => Ok(()),
                        code => Err(io::Error::from_raw_os_error(code.saturating_neg())),
                    };
                }
                each(body);
                if !dump {
                    return Ok(());
                }
            }
        }
    }
}

/// A family of generic netlink.
pub(crate) struct Family {
    netlink: Netlink,
    id: u16,
}

impl Family {
    pub fn open(name: &str) -> io::Result<Self> {
        let netlink = Netlink::open(Some(netlink::GENERIC))?;
        let mut family = Self { netlink, id: libc::GENL_ID_CTRL as u16 };
        let mut id = None;
        let name = attribute(libc::CTRL_ATTR_FAMILY_NAME as u16, format!("{name}\0").as_bytes());
        family.ask(libc::CTRL_CMD_GETFAMILY as u8, false, &name, |answer| {
            id = find(answer, libc::CTRL_ATTR_FAMILY_ID as u16).and_then(integer);
        })?;
        family.id = id.ok_or(Errno::NOENT)? as u16;
        Ok(family)
    }

    /// Both the question and its answers are attributes.
    pub fn ask(
        &mut self,
        command: u8,
        dump: bool,
        question: &[u8],
        mut each: impl FnMut(&[u8]),
    ) -> io::Result<()> {
        let body = [&[command, 1, 0, 0], question].concat();
        self.netlink.ask(self.id, dump, &body, |answer| each(answer.get(4..).unwrap_or_default()))
    }
}

pub(crate) fn bytes_at<const N: usize>(bytes: &[u8], offset: usize) -> Option<[u8; N]> {
    bytes.get(offset..)?.first_chunk().copied()
}

/// The type and body of each message in a datagram.
pub fn messages(mut rest: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let length = u32::from_ne_bytes(bytes_at(rest, 0)?) as usize;
        let message = (u16::from_ne_bytes(bytes_at(rest, 4)?), rest.get(HEADER_BYTES..length)?);
        rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        Some(message)
    })
}

/// The type, without its flags, and the value of each attribute.
pub fn attributes(mut rest: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let length = usize::from(u16::from_ne_bytes(bytes_at(rest, 0)?));
        let attribute = (u16::from_ne_bytes(bytes_at(rest, 2)?) & 0x3fff, rest.get(4..length)?);
        rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        Some(attribute)
    })
}

pub(crate) fn find(all: &[u8], kind: u16) -> Option<&[u8]> {
    attributes(all).find_map(|(found, value)| (found == kind).then_some(value))
}

/// A number of 16, 32 or 64 bits in the machine's byte order.
pub(crate) fn integer(value: &[u8]) -> Option<u64> {
    match value.len() {
        2 => bytes_at(value, 0).map(u16::from_ne_bytes).map(u64::from),
        4 => bytes_at(value, 0).map(u32::from_ne_bytes).map(u64::from),
        _ => bytes_at(value, 0).map(u64::from_ne_bytes),
    }
}

pub(crate) fn attribute(kind: u16, value: &[u8]) -> Vec<u8> {
    let length = (4 + value.len()) as u16;
    let mut bytes = [&length.to_ne_bytes(), &kind.to_ne_bytes(), value].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

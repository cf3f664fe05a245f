//! The counters of a network driver, in this process's namespace.

use std::io;
use std::os::fd::{AsRawFd, OwnedFd};

use rustix::io::Errno;
use rustix::net::{AddressFamily, SocketFlags, SocketType, socket_with};

use crate::netlink::bytes_at;

// From linux/ethtool.h.
const GET_STRINGS: u32 = 0x1b;
const GET_STATS: u32 = 0x1d;
const GET_SET_SIZES: u32 = 0x37;
const STATS_SET: u32 = 1;
const NAME_BYTES: usize = 32;

/// The kernel writes as many counters as the driver has at that moment, whatever the buffer holds.
/// So the buffers have room for four times what is accepted; pages that are not written cost nothing.
const MAX_COUNTERS: usize = 32_768;
const ROOM: usize = 4 * MAX_COUNTERS;

/// A socket and buffers for the `SIOCETHTOOL` ioctl.
pub struct Ethtool {
    socket: OwnedFd,
    names: Vec<u8>,
    values: Vec<u8>,
}

impl Ethtool {
    pub fn open() -> io::Result<Self> {
        let socket =
            socket_with(AddressFamily::INET, SocketType::DGRAM, SocketFlags::CLOEXEC, None)?;
        Ok(Self { socket, names: vec![0; 12 + ROOM * NAME_BYTES], values: vec![0; 8 + ROOM * 8] })
    }

    pub fn counters(&mut self, interface: &str) -> io::Result<impl Iterator<Item = (&str, u64)>> {
        let count_at =
            |bytes: &[u8], at| bytes_at(bytes, at).map_or(0, u32::from_ne_bytes) as usize;
        let mut sizes = [0; 20];
        sizes[8..16].copy_from_slice(&(1_u64 << STATS_SET).to_ne_bytes());
        call(&self.socket, interface, &[GET_SET_SIZES], &mut sizes)?;
        match count_at(&sizes, 16) {
            0 => return Err(Errno::OPNOTSUPP.into()),
            1..=MAX_COUNTERS => {}
            _ => return Err(Errno::OVERFLOW.into()),
        }
        call(&self.socket, interface, &[GET_STRINGS, STATS_SET, 0], &mut self.names)?;
        call(&self.socket, interface, &[GET_STATS, 0], &mut self.values)?;
        let count = count_at(&self.names, 8);
        if count != count_at(&self.values, 4) {
            return Err(Errno::AGAIN.into());
        }
        let names = self.names[12..].chunks(NAME_BYTES);
        let values = self.values[8..].chunks(8);
        Ok(names.zip(values).take(count).filter_map(|(name, value)| {
            let name = str::from_utf8(name.split(|byte| *byte == 0).next()?).ok()?;
            Some((name.trim(), u64::from_ne_bytes(bytes_at(value, 0)?)))
        }))
    }
}

/// `buffer` starts with `header`, and gets the answer.
fn call(socket: &OwnedFd, interface: &str, header: &[u32], buffer: &mut [u8]) -> io::Result<()> {
    if interface.len() >= libc::IFNAMSIZ {
        return Err(Errno::NODEV.into());
    }
    buffer
        .iter_mut()
        .zip(header.iter().flat_map(|word| word.to_ne_bytes()))
        .for_each(|(to, byte)| *to = byte);
    // SAFETY: an ifreq is numbers and a pointer, for all of which zero is valid.
    let mut request: libc::ifreq = unsafe { std::mem::zeroed() };
    request.ifr_name.iter_mut().zip(interface.bytes()).for_each(|(to, byte)| *to = byte as _);
    request.ifr_ifru.ifru_data = buffer.as_mut_ptr().cast();
    // SAFETY: both outlive the call, and the buffer has room for the answer to its command.
    match unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &raw mut request) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

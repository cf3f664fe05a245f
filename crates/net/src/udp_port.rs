//! A bound UDP socket, with its options and the kernel's count of drops.

use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsRawFd;

use anyhow::{Context, Result};
use socket2::{Domain, InterfaceIndexOrAddress, Socket, Type};

/// How a [`UdpPort`] is bound.
#[derive(Clone, Copy, Debug)]
pub struct UdpOptions<'a> {
    /// What is asked for; the kernel grants at most `net.core.rmem_max`.
    pub buffer_bytes: usize,
    /// Receives only what arrives on this network interface.
    pub interface: Option<&'a str>,
    /// Whether an IPv6 socket leaves IPv4 to another. `None` keeps the system's default.
    pub only_v6: Option<bool>,
    /// Whether a multicast address is joined as a group.
    pub joins_group: bool,
}

impl UdpOptions<'_> {
    /// The system's defaults, but for the size of the buffer.
    pub fn with_buffer(buffer_bytes: usize) -> Self {
        Self { buffer_bytes, interface: None, only_v6: None, joins_group: false }
    }
}

/// One address that a [`UdpReceiver`](crate::UdpReceiver) listens on.
pub struct UdpPort {
    pub(crate) socket: Socket,
}

impl UdpPort {
    pub fn bind(address: SocketAddr, options: UdpOptions) -> Result<Self> {
        let is_group = options.joins_group && address.ip().is_multicast();
        let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
        socket.set_recv_buffer_size(options.buffer_bytes)?;
        // Several programs may hear a group, but two on one unicast port would share its datagrams.
        socket.set_reuse_address(is_group)?;
        if let Some(only_v6) = options.only_v6.filter(|_| address.is_ipv6()) {
            socket.set_only_v6(only_v6)?;
        }
        let mut index = 0;
        if let Some(name) = options.interface {
            let found = rustix::net::netdevice::name_to_index(&socket, name);
            index = found.with_context(|| format!("interface {name}"))?;
            socket.bind_device(Some(name.as_bytes()))?;
        }
        socket.bind(&address.into())?;
        if is_group {
            let joined = match address.ip() {
                IpAddr::V4(group) => {
                    socket.join_multicast_v4_n(&group, &InterfaceIndexOrAddress::Index(index))
                }
                IpAddr::V6(group) => socket.join_multicast_v6(&group, index),
            };
            joined.context("cannot join the group; set interface")?;
        }
        Ok(Self { socket })
    }

    /// The datagrams that the kernel had no room for. The count wraps. It is 0 before Linux 4.12,
    /// which brought `SO_MEMINFO`.
    pub(crate) fn drops(&self) -> u32 {
        let mut figures = [0_u32; libc::SK_MEMINFO_DROPS as usize + 1];
        let mut length = size_of_val(&figures) as libc::socklen_t;
        let socket = self.socket.as_raw_fd();
        let place = figures.as_mut_ptr().cast();
        // SAFETY: the kernel writes at most `length` bytes, which is the size of `figures`.
        unsafe { libc::getsockopt(socket, libc::SOL_SOCKET, libc::SO_MEMINFO, place, &mut length) };
        let [.., drops] = figures;
        drops
    }
}

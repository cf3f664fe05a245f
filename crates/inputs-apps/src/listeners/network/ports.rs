//! One address that is listened on.

use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsRawFd;

use anyhow::{Context, Result, ensure};
use pollard_config::plugins::listeners::Listener;
use pollard_model::wire::network::Opener;
use pollard_net as net;
use socket2::{Domain, InterfaceIndexOrAddress, Socket, Type};
use tokio::net::UdpSocket;

/// Asked for; the kernel gives at most `net.core.rmem_max`.
const RECEIVE_BUFFER: usize = 8 << 20;

pub(super) struct Port {
    pub socket: UdpSocket,
    pub opener: Opener,
    drops: u32,
}

impl Port {
    /// One for each address of each listener. A name needs only one address that works.
    pub async fn open_all(listeners: &[Listener]) -> Result<Vec<Self>> {
        let mut ports = Vec::new();
        for listener in listeners {
            let is_alone =
                listeners.iter().filter(|other| other.port == listener.port).count() == 1;
            let before = ports.len();
            let mut outcome = Ok(());
            for address in net::resolve(&listener.host, listener.port).await? {
                outcome = Self::open(address, listener, is_alone).map(|port| ports.push(port));
            }
            if ports.len() == before {
                let address = net::address(&listener.host, listener.port);
                outcome.with_context(|| format!("cannot listen on {address}"))?;
            }
        }
        Ok(ports)
    }

    fn open(address: SocketAddr, listener: &Listener, takes_ipv4_too: bool) -> Result<Self> {
        let auth_file = listener.auth_file.as_ref().map(|file| file.expose());
        let opener = Opener::new(listener.security_level.into(), auth_file);
        ensure!(opener.user_count() != Some(0), "authFile has no line of the form user: password");

        let socket = Socket::new(Domain::for_address(address), Type::DGRAM.nonblocking(), None)?;
        socket.set_recv_buffer_size(RECEIVE_BUFFER)?;
        // Several programs may hear a group, but two on one unicast port would share its datagrams.
        socket.set_reuse_address(address.ip().is_multicast())?;
        if address.is_ipv6() {
            socket.set_only_v6(!takes_ipv4_too)?;
        }
        let mut index = 0;
        if let Some(name) = &listener.interface {
            let found = rustix::net::netdevice::name_to_index(&socket, name);
            index = found.with_context(|| format!("interface {name}"))?;
            socket.bind_device(Some(name.as_bytes()))?;
        }
        socket.bind(&address.into())?;
        match address.ip() {
            group if !group.is_multicast() => Ok(()),
            IpAddr::V4(group) => {
                socket.join_multicast_v4_n(&group, &InterfaceIndexOrAddress::Index(index))
            }
            IpAddr::V6(group) => socket.join_multicast_v6(&group, index),
        }
        .context("cannot join the group; set interface")?;
        Ok(Self { socket: UdpSocket::from_std(socket.into())?, opener, drops: 0 })
    }

    /// The datagrams that the kernel had no room for since the last call.
    pub fn new_drops(&mut self) -> u64 {
        let mut figures = [0_u32; libc::SK_MEMINFO_DROPS as usize + 1];
        let mut length = size_of_val(&figures) as libc::socklen_t;
        let socket = self.socket.as_raw_fd();
        let place = figures.as_mut_ptr().cast();
        // SAFETY: the kernel writes at most `length` bytes, which is the size of `figures`.
        if unsafe {
            libc::getsockopt(socket, libc::SOL_SOCKET, libc::SO_MEMINFO, place, &mut length)
        } != 0
        {
            return 0;
        }
        let [.., drops] = figures;
        drops.wrapping_sub(std::mem::replace(&mut self.drops, drops)).into()
    }
}

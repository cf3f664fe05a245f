//! Sends a queue as datagrams. Nothing is acknowledged; but while the server's host says that
//! nobody listens, values are kept.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use pollard_config::outputs::sockets::UdpOptions;
use pollard_engine::delivery::{Sender, Transport};
use pollard_net::{self as net, within};
use socket2::{Domain, Socket, Type};
use tokio::net::UdpSocket;
use tokio::time::sleep;

use crate::format_output::payload;

/// The most that UDP over IPv4 can carry.
const MAX_DATAGRAM: usize = 65_507;
const TIMEOUT: Duration = Duration::from_secs(15);
/// How long a socket's first datagram is given to be refused.
const FIRST_ANSWER: Duration = Duration::from_millis(100);
/// A backlog is sent in bursts of this many bytes, which fit a receiver's usual buffer.
const BURST: usize = 16 << 10;
const PAUSE: Duration = Duration::from_millis(1);

/// How messages are joined in a datagram.
pub(super) trait Packing: Send + 'static {
    /// Adds the message unless the datagram would be longer than `limit`.
    fn add(&mut self, message: &[u8], limit: usize) -> bool;

    /// Puts the datagram in `out`, which is empty, and starts the next.
    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()>;
}

/// Lines, one after the other.
impl Packing for Vec<u8> {
    fn add(&mut self, message: &[u8], limit: usize) -> bool {
        let fits = self.len() + message.len() <= if self.is_empty() { MAX_DATAGRAM } else { limit };
        self.extend_from_slice(if fits { message } else { &[] });
        fits
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()> {
        std::mem::swap(self, out);
        Ok(())
    }
}

/// The transport for datagrams, which `P` fills.
pub(super) struct Udp<P> {
    host: String,
    port: u16,
    options: UdpOptions,
    packing: P,
    /// Which of the host's addresses is used; the next after an error.
    address_index: usize,
}

impl<P: Packing> Udp<P> {
    pub fn new(host: &str, port: u16, options: &UdpOptions, packing: P) -> Self {
        Self { host: host.to_owned(), port, options: options.clone(), packing, address_index: 0 }
    }

    async fn resolve(&mut self) -> Result<Vec<SocketAddr>> {
        let mut found = within(TIMEOUT, net::resolve(&self.host, self.port)).await?;
        let local = self.options.bind_address;
        found.retain(|server| local.is_none_or(|local| local.is_ipv4() == server.is_ipv4()));
        anyhow::ensure!(!found.is_empty(), "it has no address of bindAddress's family");
        Ok(found)
    }

    fn open(&self, server: SocketAddr) -> Result<UdpSocket> {
        let socket = Socket::new(Domain::for_address(server), Type::DGRAM.nonblocking(), None)?;
        if let Some(name) = &self.options.interface {
            socket
                .bind_device(Some(name.as_bytes()))
                .with_context(|| format!("interface {name}"))?;
        }
        match (
            self.options.time_to_live.map(u32::from),
            server.is_ipv4(),
            server.ip().is_multicast(),
        ) {
            (None, ..) => {}
            (Some(hops), true, true) => socket.set_multicast_ttl_v4(hops)?,
            (Some(hops), true, false) => socket.set_ttl_v4(hops)?,
            (Some(hops), false, true) => socket.set_multicast_hops_v6(hops)?,
            (Some(hops), false, false) => socket.set_unicast_hops_v6(hops)?,
        }
        let any = if server.is_ipv4() {
            Ipv4Addr::UNSPECIFIED.into()
        } else {
            Ipv6Addr::UNSPECIFIED.into()
        };
        let local = self.options.bind_address.unwrap_or(any);
        socket
            .bind(&SocketAddr::new(local, 0).into())
            .with_context(|| format!("bindAddress {local}"))?;
        socket.connect(&server.into())?;
        Ok(UdpSocket::from_std(socket.into())?)
    }

    /// Takes the messages for one datagram, and gives their number.
    fn fill(&mut self, sender: &mut Sender, datagram: &mut Vec<u8>) -> Result<usize> {
        let limit = usize::from(self.options.max_packet_size).min(MAX_DATAGRAM);
        let mut count = 0;
        let mut is_too_long = false;
        sender.take(|message| {
            if is_too_long {
                return false;
            }
            let fits = self.packing.add(payload(message), limit);
            is_too_long = !fits && count == 0;
            count += usize::from(fits);
            fits || is_too_long
        });
        if is_too_long {
            sender.give_up(1, "a sample is longer than a datagram; raise maxPacketSize");
        }
        datagram.clear();
        self.packing.finish(datagram)?;
        Ok(count)
    }

    /// Returns when the sender is finished, or the host has moved.
    async fn send_all(&mut self, sender: &mut Sender) -> Result<()> {
        let found = self.resolve().await?;
        let mut resolved_at = Instant::now();
        let server = found[self.address_index % found.len()];
        let socket = self.open(server)?;
        sender.connected();
        let mut datagram = Vec::new();
        let mut burst = 0;
        let mut is_first = true;
        loop {
            sender.ready().await;
            if sender.is_finished() {
                return Ok(());
            }
            let every = self.options.resolve_interval.0;
            if !every.is_zero() && resolved_at.elapsed() > every {
                // While the name cannot be looked up, the address that is known will do.
                if self.resolve().await.is_ok_and(|found| !found.contains(&server)) {
                    return Ok(());
                }
                resolved_at = Instant::now();
            }
            let count = self.fill(sender, &mut datagram)?;
            if count == 0 {
                continue;
            }
            burst += within(TIMEOUT, async { Ok(socket.send(&datagram).await?) }).await?;
            if std::mem::take(&mut is_first) {
                sleep(FIRST_ANSWER).await;
            }
            if let Some(refusal) = socket.take_error()? {
                return Err(refusal.into());
            }
            sender.acknowledged(count);
            sender.reset_back_off();
            if !sender.has_waiting() {
                burst = 0;
            } else if burst >= BURST {
                burst = 0;
                sleep(PAUSE).await;
            }
        }
    }
}

impl<P: Packing> Transport for Udp<P> {
    async fn run(&mut self, sender: &mut Sender) -> Result<()> {
        while !sender.is_finished() {
            let sent = self.send_all(sender).await;
            self.address_index += usize::from(sent.is_err());
            sent.with_context(|| {
                format!("cannot send to {}", net::address(&self.host, self.port))
            })?;
        }
        Ok(())
    }
}

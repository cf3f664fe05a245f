//! Opens TCP, TLS and UDP connections, each with a deadline.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpStream, UdpSocket};

use crate::address::{address, resolve};
use crate::stream::{Stream, within};
use crate::tls::{Tls, explain};

/// Connects, and makes the handshake if there is `tls`. Each step may take `timeout`.
pub async fn connect(
    host: &str,
    port: u16,
    tls: Option<&Tls>,
    timeout: Duration,
) -> Result<Stream> {
    secure(tcp(host, port, timeout).await?, host, tls, timeout).await
}

/// Tries the host's addresses in turn, each for its share of `timeout`.
pub async fn tcp(host: &str, port: u16, timeout: Duration) -> Result<TcpStream> {
    let attempt = async {
        let addresses = within(timeout, resolve(host, port)).await?;
        let share = timeout / addresses.len() as u32;
        let mut outcome = Err(anyhow!("no address"));
        for address in addresses {
            outcome = within(share, async { Ok(TcpStream::connect(address).await?) }).await;
            if outcome.is_ok() {
                break;
            }
        }
        let stream = outcome?;
        tune(&stream, timeout)?;
        anyhow::Ok(stream)
    };
    attempt.await.with_context(|| format!("cannot connect to {}", address(host, port)))
}

/// Sets the options that [`tcp`] does, on a connection that a library has made.
pub fn tune(stream: &TcpStream, timeout: Duration) -> std::io::Result<()> {
    // Without these, a peer that vanished is noticed only after a quarter of an hour.
    let socket = SockRef::from(stream);
    let minute = Duration::from_secs(60);
    let _ = socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(minute));
    let _ = socket.set_tcp_user_timeout(Some(timeout.max(minute)));
    stream.set_nodelay(true)
}

/// Makes the handshake if there is `tls`.
pub async fn secure(
    stream: TcpStream,
    host: &str,
    tls: Option<&Tls>,
    timeout: Duration,
) -> Result<Stream> {
    let Some(tls) = tls else { return Ok(Box::new(stream)) };
    let secured = within(timeout, tls.handshake(host, stream)).await;
    secured.map_err(explain).with_context(|| format!("TLS with {host}"))
}

/// A socket of the right family that sends to `peer`.
pub async fn udp(peer: SocketAddr) -> Result<UdpSocket> {
    let socket = UdpSocket::bind(if peer.is_ipv4() { "0.0.0.0:0" } else { "[::]:0" }).await?;
    socket.connect(peer).await.with_context(|| format!("cannot reach {peer}"))?;
    Ok(socket)
}

/// Whoever connects to a server that shows the names of its clients.
pub trait NamedClient {
    fn client_name(&self) -> String;
}

//! Opens TCP, TLS and UDP connections, each with a deadline.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpStream, UdpSocket};
use tokio::time::timeout;

use crate::address::{address, resolve};
use crate::stream::{Stream, within};
use crate::tls::{Tls, explain};

/// How long an attempt to connect runs alone.
const NEXT_ATTEMPT: Duration = Duration::from_secs(1);

/// Connects, and makes the handshake if there is `tls`. Each step may take `timeout`.
pub async fn connect(
    host: &str,
    port: u16,
    tls: Option<&Tls>,
    timeout: Duration,
) -> Result<Stream> {
    secure(tcp(host, port, timeout).await?, host, tls, timeout).await
}

/// Connects to any of the host's addresses. The look-up and the connection may each take `timeout`.
pub async fn tcp(host: &str, port: u16, timeout: Duration) -> Result<TcpStream> {
    let attempt = async {
        let addresses = within(timeout, resolve(host, port)).await?;
        let stream = within(timeout, first_to_connect(addresses, TcpStream::connect)).await?;
        tune(&stream, timeout)?;
        anyhow::Ok(stream)
    };
    attempt.await.with_context(|| format!("cannot connect to {}", address(host, port)))
}

/// Starts an attempt each second, at the next address that has not refused, until one succeeds.
///
/// An attempt can be lost for good. One that reaches a new Service before kube-proxy's rules does
/// not get them later, since the kernel remembers the way of its first packet.
async fn first_to_connect<T, F: Future<Output = io::Result<T>>>(
    addresses: Vec<SocketAddr>,
    connect: impl Fn(SocketAddr) -> F,
) -> Result<T> {
    let mut patient = addresses.len();
    let mut turns = VecDeque::from(addresses);
    let mut attempts = FuturesUnordered::new();
    let mut last_error = anyhow!("no address");
    while let Some(&address) = turns.front() {
        turns.rotate_left(1);
        // Each address's first attempt is left running, for a link that is merely slow.
        let patience = if patient > 0 { Duration::MAX } else { 4 * NEXT_ATTEMPT };
        patient = patient.saturating_sub(1);
        attempts.push(timeout(patience, connect(address)).map(move |ended| (address, ended)));
        match timeout(NEXT_ATTEMPT, attempts.next()).await {
            Ok(Some((_, Ok(Ok(stream))))) => return Ok(stream),
            Ok(Some((refusing, Ok(Err(error))))) => {
                turns.retain(|address| *address != refusing);
                last_error = error.into();
            }
            _ => {}
        }
    }
    Err(last_error)
}

/// Sets the options that [`tcp`] does, on a connection that a library has made.
pub fn tune(stream: &TcpStream, timeout: Duration) -> io::Result<()> {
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

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use tokio::time::{Instant, sleep};

    use super::*;

    /// `answer` gets an attempt's number and port, and gives its seconds and whether it succeeds.
    async fn outcome(ports: &[u16], answer: fn(u32, u16) -> (u64, bool)) -> (Option<u32>, u64) {
        let addresses = ports.iter().map(|port| SocketAddr::from(([127, 0, 0, 1], *port)));
        let attempts = Cell::new(0);
        let connect = |address: SocketAddr| {
            let number = attempts.replace(attempts.get() + 1);
            let (seconds, succeeds) = answer(number, address.port());
            sleep(Duration::from_secs(seconds)).map(move |()| match succeeds {
                true => Ok(number),
                false => Err(io::ErrorKind::ConnectionRefused.into()),
            })
        };
        let start = Instant::now();
        let winner = first_to_connect(addresses.collect(), connect).await.ok();
        (winner, start.elapsed().as_secs())
    }

    #[tokio::test(start_paused = true)]
    async fn a_lost_attempt_costs_a_second_and_a_slow_one_still_counts() {
        let first_is_lost = |number, _| (if number == 0 { 3600 } else { 0 }, true);
        assert_eq!(outcome(&[1], first_is_lost).await, (Some(1), 1));
        assert_eq!(outcome(&[1], |_, _| (9, true)).await, (Some(0), 9));
        assert_eq!(outcome(&[1, 2], |_, port| (0, port == 2)).await, (Some(1), 0));
        assert_eq!(outcome(&[1, 2], |_, _| (0, false)).await, (None, 0));
    }
}

//! Short exchanges with a server.

use std::time::Duration;

use anyhow::{Context as _, Result, bail, ensure};
use pollard_engine::Context;
use pollard_net::{Stream, within};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UdpSocket, UnixStream};

/// The most bytes in an answer.
pub(crate) const MAX_ANSWER: usize = 4 << 20;

/// Connects to a Unix socket of the host, if the agent may use its path.
pub(crate) async fn unix(context: &Context, path: &str) -> Result<Stream> {
    let stream = UnixStream::connect(context.permissions().host_path(path.as_ref())?).await;
    Ok(Box::new(stream.with_context(|| format!("cannot connect to {path}"))?))
}

/// Sends the request, and reads until `parse` finds a whole answer in what has come.
pub(crate) async fn ask<T>(
    stream: &mut Stream,
    request: &[u8],
    timeout: Duration,
    parse: impl Fn(&[u8]) -> Result<Option<T>>,
) -> Result<T> {
    within(timeout, async {
        stream.write_all(request).await?;
        stream.flush().await?;
        let mut answer = Vec::with_capacity(8 << 10);
        while stream.read_buf(&mut answer).await? > 0 {
            ensure!(answer.len() <= MAX_ANSWER, "the answer is larger than {MAX_ANSWER} bytes");
            if let Some(answer) = parse(&answer)? {
                return Ok(answer);
            }
        }
        bail!("the server closed the connection before it had answered")
    })
    .await
}

/// For [`ask`]: text that is whole once it has this ending.
pub(crate) fn ending_in(ending: &'static str) -> impl Fn(&[u8]) -> Result<Option<String>> {
    |bytes| Ok(bytes.strip_suffix(ending.as_bytes()).map(|it| String::from_utf8_lossy(it).into()))
}

/// Sends a datagram, and waits for one that `parse` takes for its answer.
pub(crate) async fn ask_udp<T>(
    socket: &UdpSocket,
    request: &[u8],
    timeout: Duration,
    parse: impl Fn(&[u8]) -> Result<Option<T>>,
) -> Result<T> {
    let server = socket.peer_addr()?;
    let exchange = async {
        socket.send(request).await?;
        let mut packet = [0; 512];
        loop {
            let length = socket.recv(&mut packet).await?;
            if let Some(answer) = parse(&packet[..length])? {
                return Ok(answer);
            }
        }
    };
    within(timeout, exchange).await.with_context(|| server.to_string())
}

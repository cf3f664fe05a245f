//! Writes lines to a TCP connection. Nothing is acknowledged, so they count as delivered once the
//! kernel has them.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use pollard_config::outputs::sockets::TcpOptions;
use pollard_engine::delivery::{Failure, Sink};
use pollard_net::{self as net, Stream, Tls, within};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tracing::debug;

use crate::format_output::payload;

/// A proxy with no server behind it accepts a connection and closes it, and would swallow whatever
/// was written meanwhile. It is given this long to do so.
const FIRST_ANSWER: Duration = Duration::from_millis(100);

/// The sink for lines over TCP, with or without TLS.
pub(super) struct Tcp {
    host: String,
    port: u16,
    options: TcpOptions,
    tls: Option<Tls>,
    connection: Option<Connection>,
}

struct Connection {
    stream: Stream,
    opened_at: Instant,
}

impl Tcp {
    pub fn new(host: &str, port: u16, options: &TcpOptions) -> Result<Self> {
        let tls = Tls::optional(&options.tls)?;
        Ok(Self { host: host.to_owned(), port, options: options.clone(), tls, connection: None })
    }
}

impl Sink for Tcp {
    fn batch_limits(&self) -> (usize, usize) {
        (usize::MAX, 64 << 10)
    }

    async fn connect(&mut self) -> Result<bool> {
        self.connection = None;
        let stream = net::connect(&self.host, self.port, self.tls.as_ref(), self.options.timeout.0);
        self.connection = Some(Connection { stream: stream.await?, opened_at: Instant::now() });
        match tokio::time::timeout(FIRST_ANSWER, self.lost()).await {
            Ok(closed) => Err(closed),
            Err(_) => Ok(true),
        }
    }

    async fn send(&mut self, messages: &[&[u8]]) -> Result<(), Failure> {
        let longest = self.options.reconnect_interval.0;
        if !longest.is_zero()
            && self.connection.as_ref().is_some_and(|old| old.opened_at.elapsed() > longest)
        {
            self.disconnect().await;
            self.connect().await?;
        }
        let Connection { stream, .. } = self.connection.as_mut().context("not connected")?;
        let lines = messages.iter().map(|message| payload(message)).collect::<Vec<_>>().concat();
        let written = within(self.options.timeout.0, async {
            stream.write_all(&lines).await?;
            Ok(stream.flush().await?)
        });
        Ok(written.await.with_context(|| net::address(&self.host, self.port))?)
    }

    async fn lost(&mut self) -> anyhow::Error {
        let address = || net::address(&self.host, self.port);
        let mut reply = [0; 512];
        while let Some(Connection { stream, .. }) = &mut self.connection {
            match stream.read(&mut reply).await {
                Ok(0) => break,
                // OpenTSDB answers a line that it refuses.
                Ok(length) => debug!("{} says: {}", address(), reply[..length].escape_ascii()),
                Err(error) => return anyhow::Error::from(error).context(address()),
            }
        }
        anyhow!("{} has closed the connection", address())
    }

    async fn disconnect(&mut self) {
        if let Some(Connection { mut stream, .. }) = self.connection.take() {
            let _ = tokio::time::timeout(self.options.timeout.0, stream.shutdown()).await;
        }
    }
}

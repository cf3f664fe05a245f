//! Requests to rrdcached and its replies, each with a deadline.

use std::time::Duration;

use anyhow::{Context as _, Result, anyhow, ensure};
use pollard_config::outputs::rrd::Rrdcached;
use pollard_engine::Context;
use pollard_engine::permissions::Permissions;
use pollard_net::{self as net, Stream, within};
use pollard_rrd::protocol::{Address, push_field};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;

/// rrdcached cuts a longer request in pieces, and takes each for a command.
pub const MAX_COMMAND: usize = 4000;
/// The most bytes in one reply.
const MAX_REPLY: u64 = 8 << 20;
/// rrdcached writes this together with one of its errors, which otherwise have a single line.
const UNANNOUNCED_LINE: &[u8] = b"Did you pass -R to the daemon?\n";

/// Where an rrdcached is, and how it names files.
#[derive(Clone)]
pub struct Daemon {
    pub address: Address,
    pub permissions: Permissions,
    /// Empty, or ends in a slash.
    directory: String,
    timeout: Duration,
}

impl Daemon {
    pub fn new(options: &Rrdcached, context: &Context) -> Result<Self> {
        let directory = match &*options.data_dir {
            "" => String::new(),
            directory => format!("{}/", directory.trim_end_matches('/')),
        };
        let address = options.daemon_address.parse()?;
        let permissions = context.permissions().clone();
        Ok(Self { address, permissions, directory, timeout: options.timeout.0 })
    }

    /// A file's path, as the daemon sees it.
    pub fn path(&self, name: &str) -> String {
        format!("{}{name}", self.directory)
    }

    /// Appends a command for a file, up to its arguments.
    pub fn begin(&self, request: &mut Vec<u8>, command: &str, name: &str) {
        request.extend_from_slice(command.as_bytes());
        request.push(b' ');
        push_field(request, &self.directory);
        push_field(request, name);
    }

    pub async fn connect(&self) -> Result<Connection> {
        let stream: Stream = match &self.address {
            Address::Tcp(host, port) => net::connect(host, *port, None, self.timeout).await?,
            Address::Unix(path) => {
                let stream = UnixStream::connect(self.permissions.host_path(path)?).await;
                Box::new(stream.with_context(|| format!("cannot connect to {}", path.display()))?)
            }
        };
        Ok(Connection { stream: BufReader::new(stream), timeout: self.timeout })
    }
}

/// An open connection to rrdcached.
pub struct Connection {
    stream: BufReader<Stream>,
    timeout: Duration,
}

/// The lines after the status, or the text of the daemon's refusal.
pub type Reply = Result<Vec<String>, String>;

impl Connection {
    /// `request` ends in a line feed.
    pub async fn ask(&mut self, request: &[u8]) -> Result<Reply> {
        let exchange = async {
            self.stream.write_all(request).await?;
            let mut lines = (&mut self.stream).take(MAX_REPLY).split(b'\n');
            let mut next = async || {
                let line = lines.next_segment().await?.context("it closed the connection")?;
                anyhow::Ok(String::from_utf8_lossy(&line).into_owned())
            };
            let first = next().await?;
            let (count, status) = first.split_once(' ').unwrap_or((&first, ""));
            let count: i32 = count.parse().ok().context("it does not answer as rrdcached does")?;
            ensure!(count <= 100_000, "its reply is too long");
            let mut rest = Vec::new();
            for _ in 0..count {
                rest.push(next().await?);
            }
            Ok(if count < 0 { Err(status.to_owned()) } else { Ok(rest) })
        };
        let reply = within(self.timeout, exchange).await.context("rrdcached")?;
        if self.stream.buffer() == UNANNOUNCED_LINE {
            self.stream.consume(UNANNOUNCED_LINE.len());
        }
        Ok(reply)
    }

    /// Sends `count` commands as one batch, and returns the refusal of each that has one.
    pub async fn batch(
        &mut self,
        mut commands: Vec<u8>,
        count: usize,
    ) -> Result<Vec<Option<String>>> {
        let refused = |why| anyhow!("rrdcached refuses BATCH: {why}");
        self.ask(b"BATCH\n").await?.map_err(refused)?;
        commands.extend_from_slice(b".\n");
        let mut refusals = vec![None; count];
        for error in self.ask(&commands).await?.map_err(refused)? {
            let (number, why) = error.split_once(' ').unwrap_or_default();
            let refusal = number
                .parse::<usize>()
                .ok()
                .and_then(|number| refusals.get_mut(number.checked_sub(1)?));
            *refusal.context("rrdcached names a command that was not sent")? = Some(why.to_owned());
        }
        Ok(refusals)
    }

    /// Returns when the daemon closes the connection. It may be cancelled.
    pub async fn lost(&mut self) -> anyhow::Error {
        let _ = self.stream.fill_buf().await;
        anyhow!("rrdcached closed the connection")
    }
}

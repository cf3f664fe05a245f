//! The control socket: collectd's unixsock protocol. docs/control.md is the manual.

mod answers;
mod listing;
mod session;

use std::borrow::Cow;
use std::io;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context as _, Result};
use futures_util::future::try_join_all;
use parking_lot::Mutex;
use pollard_config::plugins::PluginOptions;
use pollard_config::plugins::listeners::Unixsock;
use pollard_config::{NodeConfig, NodePlugin};
use pollard_engine::Context;
use pollard_engine::emit::Declared;
use pollard_engine::input::{Feed, InputKind, Plugin, Started};
use pollard_net::UnixSocket;
use serde_json::json;
use tokio::task::JoinSet;

pub const INPUTS: &[InputKind] = &[InputKind::of::<Control>()];

/// What all clients share.
struct Control {
    options: Unixsock,
    context: Context,
    feed: Mutex<Feed>,
}

impl Plugin for Control {
    type Options = Unixsock;
    const METRICS: &[&Declared] = &[];

    fn start(options: Unixsock, _: &Context) -> Result<Started> {
        Started::task(|mut feed| async move {
            feed.limit_series(options.max_series as usize);
            let context = feed.context.clone();
            Arc::new(Self { options, context, feed: Mutex::new(feed) }).run().await
        })
    }
}

impl Control {
    async fn run(self: Arc<Self>) -> Result<()> {
        let Unixsock { socket_file, flag, .. } = &self.options;
        let named = match (socket_file, flag) {
            (None, None) => Some(Path::new(Unixsock::DEFAULT_FILE)),
            _ => socket_file.as_deref().filter(|_| socket_file != flag),
        };
        let mut sockets = Vec::new();
        // `pollardctl --node` depends on this one, so it stays up if the other cannot be made.
        sockets.extend(flag.as_ref().map(|path| self.bind_own(path)).transpose()?);
        match named.map(|path| self.bind_named(path)).transpose() {
            Ok(socket) => {
                sockets.extend(socket);
                self.context.health.working();
            }
            Err(error) if sockets.is_empty() => return Err(error),
            Err(error) => self.context.health.failing(error),
        }
        try_join_all(sockets.iter().map(|socket| self.clone().accept(socket))).await.map(drop)
    }

    fn bind_own(&self, path: &Path) -> Result<UnixSocket> {
        let is_the_only = self.options.socket_file.as_ref().is_none_or(|named| named == path);
        let defaults = Unixsock::default();
        UnixSocket::bind(path, if is_the_only { &self.options } else { &defaults })
    }

    fn bind_named(&self, path: &Path) -> Result<UnixSocket> {
        self.context.permissions().host_path(path)?;
        UnixSocket::bind(path, &self.options)
    }

    async fn accept(self: Arc<Self>, socket: &UnixSocket) -> Result<()> {
        let mut sessions = JoinSet::new();
        loop {
            let stream = socket.accept().await;
            while sessions.try_join_next().is_some() {}
            if sessions.len() < self.options.max_connections as usize {
                sessions.spawn(session::serve(self.clone(), stream));
            } else {
                self.context.health.counts.rejected.add(1);
                let _ = rustix::io::write(&stream, b"-1 Too many connections.\n");
            }
        }
    }
}

/// The configuration with the socket of `--socket`, whether or not a resource names the plugin.
pub(crate) fn with_socket<'a>(config: &'a NodeConfig, path: Option<&Path>) -> Cow<'a, NodeConfig> {
    let Some(path) = path else { return Cow::Borrowed(config) };
    let mut config = config.clone();
    let flag = json!(path.to_string_lossy());
    match config.plugins.iter_mut().find(|plugin| plugin.label() == Unixsock::NAME) {
        Some(plugin) => plugin.options["flag"] = flag,
        None => config.plugins.push(NodePlugin {
            name: Unixsock::NAME,
            interval: config.globals.interval.0,
            options: json!({"flag": flag}),
            resources: Vec::new(),
            standalone: None,
        }),
    }
    Cow::Owned(config)
}

/// Joins standard input and output to the socket. The image has no other program that could.
pub(crate) fn relay(path: Option<&Path>) -> Result<()> {
    let path = path.context("name the running agent's socket with --socket")?;
    let mut answers = UnixStream::connect(path)
        .with_context(|| format!("cannot connect to {}", path.display()))?;
    let mut commands = answers.try_clone()?;
    std::thread::spawn(move || {
        let _ = io::copy(&mut io::stdin(), &mut commands);
        let _ = commands.shutdown(std::net::Shutdown::Write);
    });
    io::copy(&mut answers, &mut io::stdout())?;
    Ok(())
}

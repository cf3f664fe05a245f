//! A socket that takes shh's lines. Nothing is ever replied.

pub mod line;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use parking_lot::Mutex;
use pollard_config::plugins::listeners::{self as options, ListenNetwork, Unixsock};
use pollard_engine::emit::{Declared, Described, Emitter};
use pollard_engine::input::{Feed, Plugin, Started};
use pollard_engine::output::Closing;
use pollard_engine::schedule::next_tick;
use pollard_engine::status::StopSignal;
use pollard_engine::{Context, metrics};
use pollard_model::Naming;
use pollard_net::{UnixSocket, accept};
use rustix::buffer::spare_capacity;
use socket2::Type;
use tokio::io::{AsyncReadExt, Interest};
use tokio::net::{TcpListener, TcpStream, UnixStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, sleep_until, timeout, timeout_at};

use crate::rejections::Rejections;
use crate::text::{Line, Lines, MAX_LINE};

metrics! {
    RECEIVED = shh_float("listen.<name>", "", "What a line says, with its kind and unit.");
    META = shh_counter("listen._meta_.<connection|metric|parse.error>.count", "", "With meta: connections, values and bad lines.");
}

const MAX_CONNECTIONS: usize = 128;
/// A connection that is silent for this long at a stop has nothing more to read.
const LAST_LINES: Duration = Duration::from_millis(10);
const SERVER: &str = "server";

/// The `listen` input.
pub struct Listen;

impl Plugin for Listen {
    type Options = options::Listen;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, _: &Context) -> Result<Started> {
        Started::task(|feed| serve(options, feed))
    }
}

enum Listener {
    Tcp(TcpListener),
    Unix(UnixSocket),
}

impl Listener {
    async fn bind(options: &options::Listen, context: &Context) -> Result<Self> {
        if let Some(address) = options.tcp_address() {
            let listener = TcpListener::bind(address).await;
            return Ok(Self::Tcp(listener.with_context(|| format!("cannot listen on {address}"))?));
        }
        let path = context.permissions().host_path(&std::path::absolute(&options.address)?)?;
        let is_packets = options.network == ListenNetwork::UnixPacket;
        let access = Unixsock {
            socket_perms: options.socket_perms.clone(),
            socket_group: options.socket_group.clone(),
            ..Unixsock::default()
        };
        UnixSocket::bind_as(if is_packets { Type::SEQPACKET } else { Type::STREAM }, &path, &access)
            .map(Self::Unix)
    }

    async fn accept(&self) -> Stream {
        match self {
            Self::Unix(socket) => Stream::Unix(socket.accept().await),
            Self::Tcp(listener) => Stream::Tcp(accept(|| listener.accept()).await),
        }
    }
}

enum Stream {
    Tcp(TcpStream),
    Unix(UnixStream),
}

impl Stream {
    async fn read(&mut self, piece: &mut Vec<u8>) -> std::io::Result<usize> {
        match self {
            Self::Tcp(stream) => stream.read_buf(piece).await,
            // tokio's own read takes a short one to mean that nothing is left, but packets may be.
            Self::Unix(stream) => {
                let read = || Ok(rustix::io::read(&*stream, spare_capacity(piece))?);
                stream.async_io(Interest::READABLE, read).await
            }
        }
    }
}

/// A client, with the start of its next line.
struct Connection {
    stream: Stream,
    lines: Lines,
}

/// What a reload hands on. A client gets no answer, so it could not tell which lines were lost
/// with a connection that was closed.
struct Server {
    options: options::Listen,
    listener: Listener,
    connections: Vec<Connection>,
}

fn is_same_socket(old: &options::Listen, new: &options::Listen) -> bool {
    (old.network, &old.address, &old.socket_perms, &old.socket_group)
        == (new.network, &new.address, &new.socket_perms, &new.socket_group)
}

/// What all connections share.
struct Intake {
    feed: Feed,
    rejections: Rejections,
    values: u64,
    bad_lines: u64,
}

async fn serve(options: options::Listen, mut feed: Feed) -> Result<()> {
    let context = feed.context.clone();
    let mut inherited = context.inherit::<Server>(SERVER);
    let clients = inherited.as_mut().map(|server| std::mem::take(&mut server.connections));
    // Another socket is closed here, before the new one is bound.
    let kept = inherited.filter(|server| is_same_socket(&server.options, &options));
    let is_kept = kept.is_some();
    let listener = match kept {
        Some(server) => server.listener,
        None => Listener::bind(&options, &context).await?,
    };
    let idle = options.timeout.map_or(context.interval, |timeout| timeout.0);
    let rejections =
        Rejections::of_place(&context.health, &format!("what {} receives", options.address));
    // These have a feed of their own, so that they go on when the other has no room left.
    let mut meta = Feed::new(context.clone(), METRICS);
    feed.limit_series(options.max_series as usize);
    let intake = Arc::new(Mutex::new(Intake {
        feed,
        rejections: rejections.clone(),
        values: 0,
        bad_lines: 0,
    }));
    let mut stop = context.health.stop_signal();
    let mut open = JoinSet::new();
    for client in clients.into_iter().flatten() {
        let idle = if is_kept { idle } else { LAST_LINES };
        open.spawn(read(client, idle, intake.clone(), stop.clone()));
    }
    let mut connections = 0_u64;
    let mut due = Instant::now();
    context.health.working();
    loop {
        tokio::select! {
            stream = listener.accept() => {
                connections += 1;
                // Those that came in a burst have had no turn yet, and most end in their first.
                if open.len() >= MAX_CONNECTIONS {
                    sleep(Duration::from_millis(1)).await;
                }
                while open.try_join_next().is_some() {}
                if open.len() < MAX_CONNECTIONS {
                    let client = Connection { stream, lines: Lines::default() };
                    open.spawn(read(client, idle, intake.clone(), stop.clone()));
                } else {
                    rejections.add(format_args!("{MAX_CONNECTIONS} connections are open already"));
                }
            }
            why = stop.received() => {
                let connections = open.join_all().await.into_iter().flatten().collect();
                if why == Closing::Replaced {
                    context.hand_over(SERVER, Server { options, listener, connections });
                }
                return Ok(());
            }
            () = sleep_until(due.into()), if options.meta => {
                due = next_tick(Instant::now(), context.interval);
                let Intake { values, bad_lines, .. } = *intake.lock();
                let counts = [("connection", connections), ("metric", values), ("parse.error", bad_lines)];
                meta.push(|out| counts.map(|(name, count)| out.put(&META, &[name], count)));
            }
        }
    }
}

/// Gives the connection back if it is for a successor.
async fn read(
    Connection { mut stream, mut lines }: Connection,
    idle: Duration,
    intake: Arc<Mutex<Intake>>,
    mut stop: StopSignal,
) -> Option<Connection> {
    // A packet must be read in one go, so there is room for the longest line.
    let mut piece = Vec::with_capacity(MAX_LINE + 1);
    let mut deadline = Instant::now() + idle;
    let agent = intake.lock().feed.context.agent.clone();
    loop {
        let next = async {
            agent.wait_for_room().await;
            timeout_at(deadline.into(), stream.read(&mut piece)).await
        };
        let read = tokio::select! {
            biased;
            why = stop.received() => match why {
                Closing::Replaced => return Some(Connection { stream, lines }),
                // Nothing is acknowledged, so what has arrived is read before the connection closes.
                _ => timeout(LAST_LINES, stream.read(&mut piece)).await,
            },
            read = next => read,
        };
        let length = read.ok()?.ok()?;
        let Intake { feed, rejections, values, bad_lines } = &mut *intake.lock();
        feed.push(|out| {
            let take = |line: Line| match put(line, out) {
                Ok(is_value) => *values += u64::from(is_value),
                Err(cause) => {
                    *bad_lines += 1;
                    rejections.add(cause);
                }
            };
            if length == 0 { lines.finish(take) } else { lines.split(&piece, take) }
        });
        if length == 0 {
            return None;
        }
        if piece.contains(&b'\n') {
            deadline = Instant::now() + idle;
        }
        piece.clear();
    }
}

/// `false` for a blank line.
fn put(line: Line, out: &mut Emitter) -> Result<bool> {
    let text = line?;
    if text.trim().is_empty() {
        return Ok(false);
    }
    let line::Measurement { time, name, kind, value, unit } =
        line::parse(text).map_err(|cause| anyhow::anyhow!("{cause}: {text:.100}"))?;
    let name = &format!("listen.{name}");
    let help = "Received by listen.";
    let about = Described { naming: Naming::Shh, name, family: name, kind, help, unit };
    out.put_described(&about, &[], Some(time), value)?;
    Ok(true)
}

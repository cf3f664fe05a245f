//! An HTTP/1 server with limits on what a client can hold.

use std::convert::Infallible;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io;
use std::net::{Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
use futures_util::FutureExt;
use http::header::CONTENT_TYPE;
use http::{HeaderValue, Request, Response, StatusCode};
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use pollard_config::fields::TlsServer;
use socket2::SockRef;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::Notify;
use tokio::task::{AbortHandle, JoinSet};
use tokio_rustls::TlsAcceptor;

use crate::accept::accept;
use crate::stream::{Stream, within};
use crate::tls::acceptor;
use crate::write_deadline::WriteDeadline;

/// The first byte of a TLS handshake, which starts no HTTP request.
const HANDSHAKE: u8 = 0x16;

/// A client that takes nothing of an answer for this long is disconnected.
pub const WRITE_DEADLINE: Duration = Duration::from_secs(30);

/// Ends a client's connection. It is among the extensions of each request.
#[derive(Clone, Debug, Default)]
pub struct Disconnect(Arc<Notify>);

impl Disconnect {
    pub fn now(&self) {
        self.0.notify_one();
    }

    /// Equal for clones, and unique while any of them lives.
    pub fn address(&self) -> usize {
        Arc::as_ptr(&self.0) as usize
    }

    /// Returns once [`Self::now`] has been called.
    pub async fn requested(&self) {
        self.0.notified().await;
    }
}

/// The body of a response.
pub type Body = UnsyncBoxBody<Bytes, Infallible>;

/// What the clients of one listener can hold.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// One more closes the oldest that has sent no request, or else the oldest of all. Idle
    /// clients thus cannot keep a scrape or a probe out.
    pub connections: usize,
    /// How long a connection may wait between requests, or take over a request's head.
    pub idle: Duration,
    pub head_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { connections: 64, idle: Duration::from_secs(330), head_bytes: 32 << 10 }
    }
}

/// A server's TLS settings, ready for handshakes.
#[derive(Clone)]
pub struct ServerTls {
    acceptor: TlsAcceptor,
    /// A hash of `clientCa`.
    authority: Option<u64>,
}

/// Among the extensions of a request that came over TLS.
#[derive(Clone)]
pub struct Secured {
    /// The authority behind the client's certificate, if it showed one.
    vouched_by: Option<u64>,
}

impl ServerTls {
    pub fn new(options: &TlsServer) -> Result<Self> {
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        let authority = options.client_ca.as_ref().map(|ca| hasher.hash_one(ca.expose()));
        Ok(Self { acceptor: acceptor(options)?, authority })
    }

    /// A connection may be older than the authority that is asked for now.
    pub fn admits(&self, secured: &Secured) -> bool {
        self.authority.is_none() || self.authority == secured.vouched_by
    }

    async fn accept(&self, stream: TcpStream) -> Result<(Stream, Option<Secured>)> {
        let mut first = [0];
        stream.peek(&mut first).await?;
        if first != [HANDSHAKE] {
            return Ok((Box::new(stream), None));
        }
        let stream = self.acceptor.accept(stream).await?;
        let vouched_by = stream.get_ref().1.peer_certificates().and(self.authority);
        Ok((Box::new(stream), Some(Secured { vouched_by })))
    }
}

struct OpenConnection {
    task: AbortHandle,
    /// Whether it has sent a request.
    has_asked: Arc<AtomicBool>,
}

/// Serves until it is dropped, which also closes its connections.
pub async fn serve<H, F>(listener: TcpListener, limits: Limits, handle: H)
where
    H: Fn(Request<Incoming>) -> F + Clone + Send + 'static,
    F: Future<Output = Response<Body>> + Send + 'static,
{
    serve_with_tls(listener, limits, || None, handle).await
}

/// While `tls` gives settings, a client may speak TLS or not; `handle` tells by [`Secured`].
pub async fn serve_with_tls<H, F>(
    listener: TcpListener,
    limits: Limits,
    tls: impl Fn() -> Option<ServerTls>,
    handle: H,
) where
    H: Fn(Request<Incoming>) -> F + Clone + Send + 'static,
    F: Future<Output = Response<Body>> + Send + 'static,
{
    let mut tasks = JoinSet::new();
    let mut open: Vec<OpenConnection> = Vec::new();
    loop {
        let stream = accept(|| listener.accept()).await;
        while tasks.try_join_next().is_some() {}
        open.retain(|connection| !connection.task.is_finished());
        if open.len() >= limits.connections {
            let silent = open.iter().position(|connection| !connection.has_asked.load(Relaxed));
            open.remove(silent.unwrap_or(0)).task.abort();
        }
        let _ = stream.set_nodelay(true);
        let handle = handle.clone();
        let has_asked = Arc::new(AtomicBool::new(false));
        let asked = has_asked.clone();
        let tls = tls();
        let connection = async move {
            let (stream, secured) = match tls {
                // Boxed, or every connection's task would have room for a handshake.
                Some(tls) => Box::pin(within(limits.idle, tls.accept(stream))).await?,
                None => (Box::new(stream) as Stream, None),
            };
            let disconnect = Disconnect::default();
            let for_requests = disconnect.clone();
            let service = service_fn(move |mut request| {
                request.extensions_mut().insert(for_requests.clone());
                asked.store(true, Relaxed);
                if let Some(secured) = &secured {
                    request.extensions_mut().insert(secured.clone());
                }
                handle(request).map(Ok::<_, Infallible>)
            });
            let served = http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(limits.idle)
                .max_buf_size(limits.head_bytes)
                .serve_connection(
                    TokioIo::new(WriteDeadline::new(stream, WRITE_DEADLINE)),
                    service,
                );
            tokio::select! {
                served = served => anyhow::Ok(served?),
                () = disconnect.requested() => Ok(()),
            }
        };
        open.push(OpenConnection { task: tasks.spawn(connection), has_asked });
    }
}

/// A body that is all in memory.
pub fn full(content: impl Into<Bytes>) -> Body {
    Full::new(content.into()).boxed_unsync()
}

/// A response in plain text.
pub fn text(status: StatusCode, text: &'static str) -> Response<Body> {
    let mut response = Response::new(full(text));
    *response.status_mut() = status;
    response
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    response
}

/// Listens on `address`, where `[::]` is every address of both families.
pub async fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    if address.ip() != Ipv6Addr::UNSPECIFIED {
        return TcpListener::bind(address).await;
    }
    // The kernel may have no IPv6.
    let Ok(socket) = TcpSocket::new_v6() else {
        return TcpListener::bind(("0.0.0.0", address.port())).await;
    };
    SockRef::from(&socket).set_only_v6(false)?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(1024)
}

/// As [`bind`]. While that fails, it reports why and tries again after `pause`.
pub async fn bind_when_free(
    address: SocketAddr,
    pause: Duration,
    report: impl Fn(String),
) -> TcpListener {
    loop {
        match bind(address).await {
            Ok(listener) => return listener,
            Err(error) => report(format!("cannot listen on {address}: {error}")),
        }
        tokio::time::sleep(pause).await;
    }
}

//! An HTTP/1 server with limits on what a client can hold.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Result;
use futures_util::FutureExt;
use http::{Request, Response};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use pollard_crds::fields::TlsServer;
use pollard_model::stable_hash;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, JoinSet};
use tokio_rustls::TlsAcceptor;
use tracing::debug;

use super::Body;
use crate::net::{self, Stream, within};

/// The first byte of a TLS handshake, which starts no HTTP request.
const HANDSHAKE: u8 = 0x16;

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
        let authority = options.client_ca.as_ref().map(|ca| stable_hash(ca.expose().as_bytes()));
        Ok(Self { acceptor: net::acceptor(options)?, authority })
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
    let mut open: Vec<(AbortHandle, Arc<AtomicBool>)> = Vec::new();
    loop {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                // Out of descriptors, most likely; trying again at once would only spin.
                debug!("cannot accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        while tasks.try_join_next().is_some() {}
        open.retain(|(task, _)| !task.is_finished());
        if open.len() >= limits.connections {
            open.remove(
                open.iter().position(|(_, has_asked)| !has_asked.load(Relaxed)).unwrap_or(0),
            )
            .0
            .abort();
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
            let service = service_fn(move |mut request| {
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
                .serve_connection(TokioIo::new(stream), service);
            anyhow::Ok(served.await?)
        };
        open.push((tasks.spawn(connection), has_asked));
    }
}

//! An HTTP/1 server with limits on what a client can hold.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use futures_util::FutureExt;
use http::{Request, Response};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;

use tokio::task::{AbortHandle, JoinSet};
use tracing::debug;

use super::Body;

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

/// Serves until it is dropped, which also closes its connections.
pub async fn serve<H, F>(listener: TcpListener, limits: Limits, handle: H)
where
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
        let (handle, has_asked) = (handle.clone(), Arc::new(AtomicBool::new(false)));
        let asked = has_asked.clone();
        let service = service_fn(move |request| {
            asked.store(true, Relaxed);
            handle(request).map(Ok::<_, Infallible>)
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(limits.idle)
            .max_buf_size(limits.head_bytes)
            .serve_connection(TokioIo::new(stream), service);
        open.push((tasks.spawn(connection), has_asked));
    }
}

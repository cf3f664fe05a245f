//! /metrics, /healthz and /readyz.

use crate::metrics::Metrics;
use bytes::Bytes;
use http::{Response, StatusCode, header};
use http_body_util::Full;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use std::sync::Arc;
use std::time::Duration;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

const MOST_CONNECTIONS: usize = 64;
/// Each connection carries one request.
const LONGEST_CONNECTION: Duration = Duration::from_secs(10);

pub async fn serve(listener: TcpListener, metrics: Arc<Metrics>) {
    let places = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(place) = places.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let metrics = metrics.clone();
        tokio::spawn(async move {
            let service =
                service_fn(|request| std::future::ready(respond(request.uri().path(), &metrics)));
            let connection = http1::Builder::new()
                .keep_alive(false)
                .serve_connection(TokioIo::new(stream), service);
            let _ = tokio::time::timeout(LONGEST_CONNECTION, connection).await;
            drop(place);
        });
    }
}

fn respond(path: &str, metrics: &Metrics) -> http::Result<Response<Full<Bytes>>> {
    let (status, body) = match (path, metrics.failing()) {
        ("/metrics", _) => match metrics.page() {
            Ok(page) => (StatusCode::OK, page),
            Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, format!("{error}\n")),
        },
        ("/readyz", failing) if !failing.is_empty() => (
            StatusCode::SERVICE_UNAVAILABLE,
            format!("cannot read {} from the API server\n", failing.join(", ")),
        ),
        ("/healthz" | "/readyz", _) => (StatusCode::OK, "ok\n".into()),
        _ => (StatusCode::NOT_FOUND, "there are /metrics, /healthz and /readyz\n".into()),
    };
    Response::builder()
        .status(status)
        .header(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)
        .body(body.into())
}

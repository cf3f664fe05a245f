//! /metrics, /healthz and /readyz.

use std::sync::Arc;
use std::time::Duration;

use http::header::{CONNECTION, CONTENT_TYPE};
use http::{HeaderValue, Request, Response, StatusCode};
use pollard_net::http_server::{self, Body, Limits, full};
use tokio::net::TcpListener;

use crate::metrics::Metrics;

/// How long a client may take to send its request.
const TIMEOUT: Duration = Duration::from_secs(10);

pub async fn serve(listener: TcpListener, metrics: Arc<Metrics>) {
    let handle =
        move |request: Request<_>| std::future::ready(respond(request.uri().path(), &metrics));
    http_server::serve(listener, Limits { idle: TIMEOUT, ..Limits::default() }, handle).await
}

fn respond(path: &str, metrics: &Metrics) -> Response<Body> {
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
    let mut response = Response::new(full(body));
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(prometheus::TEXT_FORMAT));
    headers.insert(CONNECTION, HeaderValue::from_static("close"));
    response
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::TcpStream;

    use super::*;

    #[tokio::test]
    async fn each_connection_gets_one_answer_and_readiness_follows_the_api_server() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let metrics = Arc::new(Metrics::new().unwrap());
        tokio::spawn(serve(listener, metrics.clone()));
        let expect = async |path: &str, status: u16, text: &str| {
            let mut stream = TcpStream::connect(address).await.unwrap();
            stream
                .write_all(
                    format!(
                        "GET {path} HTTP/1.1

"
                    )
                    .as_bytes(),
                )
                .await
                .unwrap();
            let mut answer = String::new();
            stream.read_to_string(&mut answer).await.unwrap();
            assert!(answer.starts_with(&format!("HTTP/1.1 {status} ")), "{answer}");
            assert!(answer.contains("connection: close") && answer.contains(text), "{answer}");
        };
        expect(
            "/readyz", 200, "ok
",
        )
        .await;
        metrics.set_health("nodes", false);
        expect(
            "/readyz",
            503,
            "cannot read nodes from the API server
",
        )
        .await;
        expect(
            "/healthz", 200, "ok
",
        )
        .await;
        expect(
            "/metrics",
            200,
            "pollard_operator_api_up{resource=\"nodes\"} 0
",
        )
        .await;
        expect("/", 404, "there are /metrics").await;
    }
}

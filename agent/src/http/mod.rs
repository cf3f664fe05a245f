//! The scrape port. Nothing on it can write.

mod body;
mod server;
mod site;
pub mod ui;

use std::sync::Arc;

pub use body::{Body, full};
use http::header::{ALLOW, CONTENT_TYPE};
use http::{HeaderValue, Method, Request, Response, StatusCode};
use pollard_model::Naming;
use server::serve_with_tls;
pub use server::{Limits, serve};
pub use site::{OwnPort, Site};
use tokio::net::TcpListener;

use crate::Agent;

const INDEX: &str = "Pollard

/metrics           /metrics/node, unless a prometheus output has another naming
/metrics/node      node_exporter's names, and the agent's own metrics
/metrics/cadvisor  cAdvisor's names
/metrics/collectd  the names of collectd's write_prometheus
/ui                graphs, pods, series and status, for a browser
/healthz           the agent is alive
/readyz            the agent runs a configuration
";

/// Serves the port of `--listen`, as the `prometheus` output of the moment says.
pub async fn serve_own_port(listener: TcpListener, agent: Arc<Agent>) {
    let port = agent.shared::<OwnPort>();
    let current = port.clone();
    let handle = move |request| answer(agent.clone(), port.site(), true, request);
    serve_with_tls(listener, Limits::default(), || current.site().tls.clone(), handle).await
}

/// Serves a further port, which has no /ui.
pub async fn serve_site(listener: TcpListener, agent: Arc<Agent>, site: Arc<Site>) {
    let tls = site.tls.clone();
    let handle = move |request| answer(agent.clone(), site.clone(), false, request);
    serve_with_tls(listener, Limits::default(), move || tls.clone(), handle).await
}

async fn answer<B>(
    agent: Arc<Agent>,
    site: Arc<Site>,
    has_ui: bool,
    request: Request<B>,
) -> Response<Body> {
    if ![Method::GET, Method::HEAD].contains(request.method()) {
        let mut response =
            text(StatusCode::METHOD_NOT_ALLOWED, "only GET and HEAD are allowed here\n");
        response.headers_mut().insert(ALLOW, HeaderValue::from_static("GET, HEAD"));
        return response;
    }
    let path = request.uri().path();
    let is_ui = has_ui && pollard_ui::handles(path);
    // Until there is a configuration, it is not known who may see the history.
    if (is_ui || path == "/readyz") && agent.status.applied().is_none() {
        return text(StatusCode::SERVICE_UNAVAILABLE, "waiting for a configuration\n");
    }
    if matches!(path, "/healthz" | "/readyz") {
        return text(StatusCode::OK, "ok\n");
    }
    if let Some(refusal) = site.refusal(&request) {
        return refusal;
    }
    let page = |naming| body::page(site.page(&agent, naming), request.headers());
    match path {
        "/metrics" => page(site.naming()),
        "/metrics/node" => page(Naming::Node),
        "/metrics/cadvisor" => page(Naming::Cadvisor),
        "/metrics/collectd" => page(Naming::Collectd),
        "/" => text(StatusCode::OK, INDEX),
        _ if is_ui => ui::respond(agent, request.uri().clone()).await,
        _ => text(StatusCode::NOT_FOUND, INDEX),
    }
}

pub fn text(status: StatusCode, text: &'static str) -> Response<Body> {
    let mut response = Response::new(full(text));
    *response.status_mut() = status;
    response
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    response
}

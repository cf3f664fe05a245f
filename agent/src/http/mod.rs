//! The scrape port. Nothing on it can write.

mod body;
mod server;
pub mod ui;

use std::sync::Arc;

pub use body::{Body, full};
use http::header::{ALLOW, CONTENT_TYPE};
use http::{HeaderValue, Method, Request, Response, StatusCode};
use pollard_model::Naming;
pub use server::{Limits, serve};

use crate::Agent;

const INDEX: &str = "Pollard

/metrics           node_exporter's names, and the agent's own metrics
/metrics/cadvisor  cAdvisor's names
/metrics/collectd  the names of collectd's write_prometheus
/ui                graphs, pods, series and status, for a browser
/healthz           the agent is alive
/readyz            the agent runs a configuration
";

pub async fn route<B>(agent: Arc<Agent>, request: Request<B>) -> Response<Body> {
    if ![Method::GET, Method::HEAD].contains(request.method()) {
        let mut response =
            text(StatusCode::METHOD_NOT_ALLOWED, "only GET and HEAD are allowed here\n");
        response.headers_mut().insert(ALLOW, HeaderValue::from_static("GET, HEAD"));
        return response;
    }
    let page = |naming| body::page(agent.scrape(naming), request.headers());
    match request.uri().path() {
        "/metrics" => page(Naming::Node),
        "/metrics/cadvisor" => page(Naming::Cadvisor),
        "/metrics/collectd" => page(Naming::Collectd),
        "/readyz" if agent.status.applied().is_none() => {
            text(StatusCode::SERVICE_UNAVAILABLE, "waiting for a configuration\n")
        }
        "/healthz" | "/readyz" => text(StatusCode::OK, "ok\n"),
        "/" => text(StatusCode::OK, INDEX),
        path if pollard_ui::handles(path) => ui::respond(agent, request.uri().clone()).await,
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

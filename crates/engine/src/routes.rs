//! The routes that every scrape port has. None of them can write.

use std::future::ready;
use std::sync::Arc;

use http::header::ALLOW;
use http::{HeaderValue, Method, Request, Response, StatusCode};
use pollard_model::Naming;
use pollard_net::http_server::{Body, Limits, serve_with_tls, text};
use tokio::net::TcpListener;

use crate::agent::Agent;
use crate::endpoint::{self, Site};

const INDEX: &str = "Pollard

/metrics           /metrics/node, unless a prometheus output has another naming
/metrics/node      node_exporter's names, and the agent's own metrics
/metrics/cadvisor  cAdvisor's names
/metrics/collectd  the names of collectd's write_prometheus
/ui                graphs, pods, series and status, for a browser
/healthz           the agent is alive
/readyz            the agent runs a configuration
";

/// Serves a port other than that of `--listen`. It has no /ui.
pub async fn serve_site(listener: TcpListener, agent: Arc<Agent>, site: Arc<Site>) {
    let tls = site.tls();
    let handle = move |request| {
        let early = answer_early(&agent, &site, &request, false);
        ready(early.unwrap_or_else(|| answer(&agent, &site, &request)))
    };
    serve_with_tls(listener, Limits::default(), move || tls.clone(), handle).await
}

/// The answer to a probe, or to a request that is not let in.
pub fn answer_early<B>(
    agent: &Agent,
    site: &Site,
    request: &Request<B>,
    is_for_ui: bool,
) -> Option<Response<Body>> {
    if ![Method::GET, Method::HEAD].contains(request.method()) {
        let mut response =
            text(StatusCode::METHOD_NOT_ALLOWED, "only GET and HEAD are allowed here\n");
        response.headers_mut().insert(ALLOW, HeaderValue::from_static("GET, HEAD"));
        return Some(response);
    }
    let path = request.uri().path();
    // Until there is a configuration, it is not known who may see the history.
    if (is_for_ui || path == "/readyz") && agent.status.applied().is_none() {
        return Some(text(StatusCode::SERVICE_UNAVAILABLE, "waiting for a configuration\n"));
    }
    if matches!(path, "/healthz" | "/readyz") {
        return Some(text(StatusCode::OK, "ok\n"));
    }
    site.refusal(request)
}

/// The answer to a request that [`answer_early`] has let in.
pub fn answer<B>(agent: &Agent, site: &Site, request: &Request<B>) -> Response<Body> {
    let naming = match request.uri().path() {
        "/metrics" => site.naming(),
        "/metrics/node" => Naming::Node,
        "/metrics/cadvisor" => Naming::Cadvisor,
        "/metrics/collectd" => Naming::Collectd,
        "/" => return text(StatusCode::OK, INDEX),
        _ => return text(StatusCode::NOT_FOUND, INDEX),
    };
    endpoint::response(site.shaped(agent.scrape(naming), naming), request, &agent.budget)
}

//! The port of `--listen`: the routes of every scrape port, and the web UI.

pub mod ui;

use std::sync::Arc;

use http::{Request, Response};
use pollard_engine::{Agent, routes};
use pollard_net::http_server::{Body, Disconnect, Limits, serve_with_tls};
use tokio::net::TcpListener;

/// Serves the port as the `prometheus` output of the moment says.
pub async fn serve_own_port(listener: TcpListener, agent: Arc<Agent>) {
    let port = agent.own_port.clone();
    let handle = move |request| answer(agent.clone(), request);
    serve_with_tls(listener, Limits::default(), || port.site().tls(), handle).await
}

async fn answer<B>(agent: Arc<Agent>, request: Request<B>) -> Response<Body> {
    let site = agent.own_port.site();
    let is_for_ui = pollard_ui::handles(request.uri().path());
    if let Some(response) = routes::answer_early(&agent, &site, &request, is_for_ui) {
        return response;
    }
    if is_for_ui {
        let client = request.extensions().get::<Disconnect>().cloned().unwrap_or_default();
        return ui::respond(agent, request.uri().clone(), client).await;
    }
    routes::answer(&agent, &site, &request)
}

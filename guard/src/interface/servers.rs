//! What the running programs answer over HTTP.

use anyhow::Result;
use pollard_e2e::programs::Programs;
use pollard_tests::{ApiServer, Page, free_port, named_output, wait_for};
use serde_json::json;

use super::{Interface, metrics};
use crate::server::{STORE_TOKEN, Server};

/// Each server is asked each of these. A route is guarded once it is here and in the record.
const REQUESTS: &[&str] = &[
    "GET /",
    "HEAD /",
    "GET /healthz",
    "GET /readyz",
    "GET /metrics",
    "HEAD /metrics",
    "GET /metrics/node",
    "GET /metrics/cadvisor",
    "GET /metrics/collectd",
    "GET /status",
    "GET /nodes/node",
    "POST /values",
    "GET /ui",
    "GET /ui/",
    "GET /ui/nodes",
    "GET /ui/status",
    "GET /ui/pods?node=node&sort=cpu",
    "GET /ui/pods?node=node&sort=memory",
    "GET /ui/series?node=node&q=gauge&page=1",
    "GET /ui/show?series=node/test/gauge",
    "GET /ui/graph?series=node/test/gauge&size=wide",
    "GET /ui/graph?series=node/test/gauge&period=hour",
    "GET /ui/graph?series=node/test/gauge&period=day",
    "GET /ui/graph?series=node/test/gauge&period=week",
    "GET /ui/graph?series=node/test/gauge&period=month",
    "GET /ui/graph?series=node/test/gauge&period=year",
];
/// cirgonus's API looks only at the method.
const CIRGONUS_REQUESTS: &[&str] = &["GET /", "HEAD /", "POST /", "PUT /"];

pub fn read_routes(programs: &Programs, interface: &mut Interface) -> Result<()> {
    let store = Server::store(programs)?;
    let further_port = free_port();
    let cirgonus_port = free_port();
    let outputs = [
        named_output("local", "rrd", ""),
        named_output("remote", "rrd", &Server::store_option(store.port)),
        named_output("further", "prometheus", &format!("host: 127.0.0.1, port: {further_port}")),
        named_output("api", "cirgonus", &format!("listen: '127.0.0.1:{cirgonus_port}'")),
    ];
    let agent = Server::agent(programs, &outputs.concat())?;
    agent.tell("PUTVAL node/test/gauge interval=3600 N:1");
    // The web UI and /nodes answer 404 about a series that has no file yet.
    agent.wait_for_count("local", "sent_total", 1.0);
    agent.wait_for_count("remote", "sent_total", 1.0);
    pollard_tests::wait_for_port(further_port);
    pollard_tests::wait_for_port(cirgonus_port);
    let api_server = ApiServer::start(Vec::new())?;
    let operator = Server::operator(programs, &api_server)?;

    for (name, port) in [
        ("agent", agent.port),
        ("prometheus output", further_port),
        ("store", store.port),
        ("operator", operator.port),
    ] {
        REQUESTS.iter().try_for_each(|request| read_route(name, port, request, "", interface))?;
    }
    let record = json!({"Name": "test", "Value": 1}).to_string();
    for request in CIRGONUS_REQUESTS {
        let body = if request.starts_with('P') { &record } else { "" };
        read_route("cirgonus output", cirgonus_port, request, body, interface)?;
    }
    Ok(())
}

/// Notes the status and the media type of the answer, unless the server has no such route.
pub fn read_route(
    server: &str,
    port: u16,
    request: &str,
    body: &str,
    interface: &mut Interface,
) -> Result<()> {
    let (method, path) = request.split_once(' ').unwrap_or_default();
    let call = http::Request::builder()
        .method(method)
        .uri(format!("http://127.0.0.1:{port}{path}"))
        .header("authorization", format!("Bearer {STORE_TOKEN}"));
    let answer = pollard_tests::http::client().run(call.body(body)?)?;
    let status = answer.status().as_u16();
    if ![404, 405].contains(&status) {
        let item = format!("{server}: {request}");
        interface.offers(&item, format!("status {status}"));
        if let Some(content_type) = answer.headers().get("content-type").filter(|_| status != 204) {
            interface.offers(&item, content_type.to_str()?.split(';').next().unwrap_or_default());
        }
    }
    Ok(())
}

/// The metrics of the store and the operator, which are in no generated reference.
pub fn read_metrics(programs: &Programs, interface: &mut Interface) -> Result<()> {
    metrics::read_page(&Server::store(programs)?.metrics(), interface)?;

    // A metric with labels appears with its first series, so the operator needs something to do.
    let metadata = json!({"name": "a", "uid": "a", "generation": 1, "resourceVersion": "1"});
    let api_server = ApiServer::start(vec![json!({
        "apiVersion": "pollard.dev/v1alpha1", "kind": "PluginConfig", "metadata": metadata, "spec": {},
    })])?;
    let operator = Server::operator(programs, &api_server)?;
    let has_written_a_status =
        |page: &Page| page.series.keys().any(|series| series.contains("\"status\""));
    let page = wait_for("a series about the operator's write of a status", || {
        Some(operator.metrics()).filter(has_written_a_status)
    });
    metrics::read_page(&page, interface)
}

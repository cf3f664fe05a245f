//! `runOn: oneNode`, as the agent sees it.

use pollard_tests::{WebServer, wait_for_value, wait_until};

use super::{Node, bundle};

#[test]
fn only_the_chosen_node_reads_it_and_under_the_resources_name() {
    let server = WebServer::with_pages(&[("/", "orders 5\n")]);
    let input = format!("prometheus: {{targets: [{{name: db, url: '{}'}}]}}", server.url("/"));
    let spec = format!("{{runOn: oneNode, interval: 200ms, plugins: {{{input}}}}}");
    let node = Node::start(&spec, &[]);
    wait_until("the first report", || !node.api.written().is_empty());
    assert!(server.requests().is_empty());

    node.api.put(bundle(&spec, Some("node")));
    wait_for_value(&node.agent.process, "test/prometheus-db/gauge-orders", 5.0);
    node.api.put(bundle(&spec, Some("other")));
    node.wait_for_end("/metrics", "orders");
}

#[test]
fn its_series_name_their_host_in_a_scrape() {
    let server = WebServer::with_pages(&[("/", "orders 5\n")]);
    let input = format!("prometheus: {{targets: [{{name: db, url: '{}'}}]}}", server.url("/"));
    let spec = format!("{{runOn: oneNode, hostname: far, plugins: {{load: {{}}, {input}}}}}");
    let node = Node::start(&spec, &[]);
    node.api.put(bundle(&spec, Some("node")));
    node.agent.wait_for_metric(r#"orders{instance="far",job="db"}"#, |value| value == 5.0);
    node.agent.wait_for_metric(r#"node_load1{instance="far"}"#, |load| load >= 0.0);
}

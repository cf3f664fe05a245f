//! `spec.pods`.

use pollard_tests::{Printed, Process, WebServer, free_port, wait_for_value, wait_until};
use serde_json::json;

use super::{Node, pod};

const PODS: &str =
    "interval: 200ms, pods: {namespaces: [shop], selector: {matchLabels: {app: cache}}}";
const NGINX_STATUS: &str = "Active connections: 7\nserver accepts handled requests\n 1 1 1\n\
                            Reading: 0 Writing: 1 Waiting: 0\n";

fn redis(port: u16) -> Process {
    let words = format!("redis-server --port {port} --bind 127.0.0.1 ::1 --dir /tmp");
    Process::serve(port, &format!("{words} --dbfilename none-{port}"))
}

#[test]
#[ignore = "needs redis"]
fn pods_come_and_go_and_disturb_no_other() {
    let ports = [free_port(), free_port()];
    let _servers = ports.map(redis);
    let stays = pod("stays", "127.0.0.1", ports[0]);
    let mut elsewhere = pod("elsewhere", "127.0.0.1", ports[1]);
    elsewhere["metadata"]["namespace"] = "other".into();
    let mut pending = pod("comes", "::1", ports[1]);
    pending["status"]["phase"] = "Pending".into();
    let spec = format!("{{{PODS}, plugins: {{redis: {{nodes: [{{name: '', port: main}}]}}}}}}");
    let node = Node::start(&spec, &[stays, elsewhere, pending]);
    node.wait_for_pods(1, 0);
    let connections = |pod: &str| {
        Printed::by(&node.agent.process).values(&format!("redis-shop_{pod}/total_connections"))
    };
    wait_until("the first pod's values", || !connections("stays").is_empty());

    let mut comes = pod("comes", "::1", ports[1]);
    comes["spec"]["hostNetwork"] = true.into();
    node.api.put(comes.clone());
    node.api.put(pod("deaf", "127.0.0.1", free_port()));
    let report = node.wait_for_pods(3, 1);
    assert_eq!(report["faults"][0]["pod"], "shop/deaf");
    assert!(report["faults"][0]["message"].to_string().contains("refused"), "{report}");
    wait_until("the second pod's labels", || {
        let page = node.agent.page("/metrics/collectd");
        let mut uptimes = page.named("collectd_redis_uptime");
        uptimes.any(|(series, _)| series.contains(r#"namespace="shop",pod="comes""#))
    });

    node.api.delete(comes);
    node.wait_for_pods(2, 1);
    node.wait_for_end("/metrics/collectd", "comes");
    let so_far = connections("stays").len();
    wait_until("more of the first pod's values", || connections("stays").len() > so_far + 2);
    let counts = connections("stays");
    assert_eq!(counts.first(), counts.last(), "its connection was opened again");
}

#[test]
fn placeholders_are_filled_in_and_a_changed_label_is_followed() {
    let server = WebServer::with_pages(&[("/shop/web", NGINX_STATUS)]);
    let url = "http://{pod.ip}:{pod.port.main}/{pod.namespace}/{pod.name}";
    let mut web = pod("web", "127.0.0.1", server.port);
    let node =
        Node::start(&format!("{{{PODS}, plugins: {{nginx: {{url: '{url}'}}}}}}"), &[web.clone()]);
    wait_for_value(&node.agent.process, "nginx-shop_web/nginx_connections-active", 7.0);

    web["metadata"]["labels"] = json!({"app": "other"});
    node.api.put(web);
    node.wait_for_end("/metrics/collectd", "shop");
    node.agent.wait_for_metric(r#"pollard_input_pods{input="nginx/test"}"#, |pods| pods == 0.0);
}

#[test]
fn a_server_on_the_nodes_loopback_passes_only_for_a_pod_on_the_hosts_network() {
    let server = WebServer::with_pages(&[("/", NGINX_STATUS)]);
    let mut shares = pod("shares", "127.0.0.2", server.port);
    shares["spec"]["hostNetwork"] = true.into();
    let spec = format!("{{{PODS}, plugins: {{nginx: {{url: '{}'}}}}}}", server.url("/"));
    let node = Node::start(&spec, &[shares, pod("apart", "127.0.0.3", server.port)]);
    wait_for_value(&node.agent.process, "nginx-shop_shares/nginx_connections-active", 7.0);
    let fault = &node.wait_for_pods(2, 1)["faults"][0];
    assert_eq!(fault["pod"], "shop/apart");
    assert!(fault["message"].to_string().contains("127.0.0.1 is the node"), "{fault}");
    assert!(!node.agent.page("/metrics/collectd").series.keys().any(|it| it.contains("apart")));
}

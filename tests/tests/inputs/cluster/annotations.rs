//! The `podAnnotations` of the prometheus input.

use std::process::Command;

use pollard_tests::{Finished, Reply, WebServer, http, wait_for};
use serde_json::{Value, json};

use super::{Node, pod};

fn scraping(options: &str, pods: &[Value]) -> Node {
    let input = format!("prometheus: {{podAnnotations: {{timeout: 1m, {options}}}}}");
    Node::start(&format!("{{interval: 200ms, plugins: {{{input}}}}}"), pods)
}

fn annotated(name: &str, server: &WebServer, path: &str) -> Value {
    let mut pod = pod(name, "127.0.0.1", server.port);
    pod["metadata"]["annotations"] =
        json!({"prometheus.io/scrape": "true", "prometheus.io/path": path});
    pod
}

/// The labels that every series of the pod has.
fn labels(name: &str, server: &WebServer) -> String {
    let instance = format!(r#"instance="127.0.0.1:{}""#, server.port);
    format!(r#"{instance},job="kubernetes-pods",namespace="shop",pod="{name}""#)
}

#[test]
fn a_pod_cannot_pose_as_another_or_send_the_agent_elsewhere() {
    let elsewhere = WebServer::with_pages(&[("/", "secret 1\n")]);
    let redirect = format!("302 Found\r\nLocation: {}", elsewhere.url("/"));
    let server = WebServer::answering(move |request| match &*request.path {
        "/poses" => Reply::ok("orders{namespace=\"bank\",pod=\"vault\"} 5\nup 7\n"),
        _ => Reply::new(&redirect, ""),
    });
    let poses = annotated("poses", &server, "/poses");
    let plain = pod("plain", "127.0.0.1", elsewhere.port);
    let node = scraping("", &[poses.clone(), annotated("redirects", &server, "/"), plain]);
    let own = labels("poses", &server);
    let orders = format!(r#"orders{{exported_namespace="bank",exported_pod="vault",{own}}}"#);
    node.agent.wait_for_metric(&orders, |value| value == 5.0);
    node.agent.wait_for_metric(&format!("up{{{own}}}"), |up| up == 1.0);
    node.agent.wait_for_metric(&format!("scrape_samples_scraped{{{own}}}"), |count| count == 2.0);
    node.agent.wait_for_metric(&format!("up{{{}}}", labels("redirects", &server)), |up| up == 0.0);
    node.wait_for_pods(2, 1);
    assert!(elsewhere.requests().is_empty());

    node.api.delete(poses);
    node.wait_for_end("/metrics", "poses");
}

#[test]
fn a_pod_beyond_a_limit_fails_whole_and_alone() {
    let samples = |count| String::from_iter((0..count).map(|n| format!("item{{n=\"{n}\"}} 1\n")));
    let long = format!("# {}\nitem 1\n", "x".repeat(5000));
    let server = WebServer::with_pages(&[
        ("/fits", &samples(10)),
        ("/many", &samples(11)),
        ("/long", &long),
    ]);
    let pods = ["fits", "many", "long"].map(|name| annotated(name, &server, name));
    let node = scraping("maxSeries: 10, maxSeriesPerNode: 15, maxBytes: 4Ki", &pods);
    node.agent.wait_for_metric(&format!("up{{{}}}", labels("fits", &server)), |up| up == 1.0);
    node.api.put(annotated("late", &server, "/fits"));
    let faults = node.wait_for_pods(4, 3)["faults"].to_string();
    for reason in ["more than 10 samples", "maxSeriesPerNode", "larger than"] {
        assert!(faults.contains(reason), "no {reason} in {faults}");
    }
    let page = node.agent.page("/metrics");
    assert_eq!(page.values("item").len(), 10);
    assert!(page.named("item").all(|(series, _)| series.contains(r#"pod="fits""#)));

    node.api.delete(pods[0].clone());
    node.agent.wait_for_metric(&format!("up{{{}}}", labels("late", &server)), |up| up == 1.0);
}

#[test]
fn a_failed_scrape_ends_the_series_and_up_goes_on() {
    let server = WebServer::with_pages(&[("/metrics", "orders 5\n")]);
    let node = scraping("", &[annotated("app", &server, "/metrics")]);
    let own = labels("app", &server);
    node.agent.wait_for_metric(&format!("orders{{{own}}}"), |value| value == 5.0);
    (0..10_000).for_each(|_| server.reply_once("500 Internal Server Error", ""));
    node.agent.wait_for_metric(&format!("up{{{own}}}"), |up| up == 0.0);
    node.wait_for_end("/metrics", "orders");
}

#[test]
fn a_list_of_metrics_is_reported_until_some_pod_has_one_of_them() {
    let server = WebServer::with_pages(&[("/orders", "orders 5\n"), ("/rows", "rows 1\n")]);
    let node =
        scraping("namespaces: [shop], metrics: [rows]", &[annotated("a", &server, "/orders")]);
    let unmatched = || Some(node.api.written().pop()?["spec"]["unmatched"][0]["message"].clone());
    let message = wait_for("the report", || unmatched().filter(Value::is_string));
    assert_eq!(message, "spec.plugins.prometheus [rows] has matched no series");
    node.api.put(annotated("b", &server, "/rows"));
    wait_for("the report to end", || unmatched().filter(Value::is_null));
}

#[test]
#[ignore = "needs promtool"]
fn pods_that_disagree_or_send_nonsense_leave_the_endpoint_valid() {
    let histogram =
        "# TYPE h histogram\nh_bucket{le=\"+Inf\"} 2\nh_bucket{le=\"abc\"} 1\nh_sum 3\nh_count 2\n";
    let gauges = "# TYPE h gauge\nh 5\n# TYPE h_count gauge\nh_count 7\nitem{a=\"\"} 1\nitem 2\n";
    let server = WebServer::with_pages(&[("/histogram", histogram), ("/gauges", gauges)]);
    let node = scraping("", &["histogram", "gauges"].map(|name| annotated(name, &server, name)));
    for (pod, count) in [("histogram", 2.0), ("gauges", 7.0)] {
        node.agent
            .wait_for_metric(&format!("h_count{{{}}}", labels(pod, &server)), |it| it == count);
    }
    assert_eq!(node.agent.page("/metrics").values("item"), [1.0]);
    let page = node.agent.path("page.txt");
    std::fs::write(&page, http::get(node.agent.port, "/metrics")).unwrap();
    let checked =
        Finished::run(Command::new("sh").args(["-c", "promtool check metrics <$0"]).arg(page));
    assert!(!checked.stderr.contains("error while linting"), "{}", checked.stderr);
    assert!(checked.stderr.contains("h_sum no help text"), "{}", checked.stderr);
}
